"""Virtual bidding: the search for an equilibrium, and its verification."""

from formulations.bidding.search import virtual

__all__ = ["virtual"]
