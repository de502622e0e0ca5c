"""A recourse stage over all of its scenarios: its optima at a point, and Benders cuts under it."""

from bilevel.recourse.expectation import Evaluation, Expectation
from bilevel.recourse.proposals import propose

__all__ = ["Evaluation", "Expectation", "propose"]
