"""Bounds on slacks and multipliers that are proved to keep an optimum."""

from bilevel.bounds.tightening import pair_limits, proved_bounds
from bilevel.bounds.unaffected import settle_unaffected

__all__ = ["pair_limits", "proved_bounds", "settle_unaffected"]
