"""Aversion to risk: (1 − B)·expectation + B·CVaR at level A (Rockafellar and Uryasev 2002)."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

import bilevel
from formulations.errors import DesignError
from formulations.offers import Floats

USUAL_LEVEL = 0.95


@dataclass(frozen=True)
class Risk:
    """The weight of the CVaR, which is the mean cost over the worst 1 − `level` of probability."""

    aversion: float
    level: float

    @classmethod
    def of(cls, aversion: float | None, level: float | None) -> Risk | None:
        """A user's options, checked. None if neither was given."""
        if aversion is None and level is None:
            return None
        aversion, level = (
            0.0 if aversion is None else aversion,
            USUAL_LEVEL if level is None else level,
        )
        if not (isinstance(aversion, Real) and 0 <= aversion <= 1):
            raise DesignError(f"The risk aversion must be a number from 0 to 1, not {aversion!r}.")
        if not (isinstance(level, Real) and 0 <= level < 1):
            raise DesignError(
                f"The risk level must be 0 or more and below 1, as in 0.95, not {level!r}."
            )
        return cls(float(aversion), float(level))

    def measure(self, recourse: bilevel.Recourse) -> Any:
        """For a leader's objective."""
        tail = recourse.cvar(self.level)
        return (1 - self.aversion) * recourse.expectation() + self.aversion * tail

    def cvar(self, costs: Floats, probability: Floats) -> float:
        """The least of η + E[max(cost − η, 0)] / (1 − level), which is at the level's quantile."""
        order = np.argsort(costs)
        at = min(int(np.searchsorted(probability[order].cumsum(), self.level)), len(costs) - 1)
        excess = probability @ np.maximum(costs - costs[order[at]], 0.0)
        return float(costs[order[at]] + excess / (1 - self.level))

    def value(self, costs: Floats, probability: Floats) -> float:
        mean = float(probability @ costs)
        return (1 - self.aversion) * mean + self.aversion * self.cvar(costs, probability)
