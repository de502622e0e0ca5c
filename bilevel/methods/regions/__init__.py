"""Region search: exact, with no big-M and no binary variable, and fast for many scenarios."""

from bilevel.methods.regions.search import solve
from bilevel.methods.regions.structure import refusal
from bilevel.parametric.stops import Unsuited

__all__ = ["Unsuited", "refusal", "solve"]
