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
        return float(self._worst(costs, probability) @ costs)

    def weights(self, costs: Floats, probability: Floats) -> Floats:
        """What each scenario's cost counts for in the measure."""
        return (1 - self.aversion) * probability + self.aversion * self._worst(costs, probability)

    def _worst(self, costs: Floats, probability: Floats) -> Floats:
        """The probabilities, given that the cost is beyond the level's quantile."""
        order, worst = np.argsort(-costs), np.empty(len(costs))
        within = np.minimum(probability[order].cumsum() / (1 - self.level), 1.0)
        worst[order] = np.diff(within, prepend=0.0)
        return worst
