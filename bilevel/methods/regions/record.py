"""The best point so far, and the bound beside it."""

from __future__ import annotations

import math

from bilevel.core import tolerances
from bilevel.core.settings import Settings
from bilevel.methods.regions.master import Evaluation, Master
from bilevel.parametric.stops import OutOfTime


class Record:
    """Takes only points that hold on every row of every scenario."""

    def __init__(self, master: Master, settings: Settings) -> None:
        self._master, self.settings = master, settings
        self.best: Evaluation | None = None
        self.value, self.bound = math.inf, -math.inf
        self.reserve = 0.0
        """The seconds to leave for verifying the best point."""

    @property
    def cutoff(self) -> float:
        """A bound this high proves that nothing is better by more than the gap."""
        # Verification will find a value that differs in its last digits.
        return self.within(self.value, 0.99 * self.settings.gap)

    def within(self, value: float, gap: float) -> float:
        """`value` less a share of its size, or of one unit of the objective if that is more."""
        if math.isinf(value):
            return value
        return value - gap * max(abs(value), min(self._master.unit, 1.0))

    @property
    def closed(self) -> bool:
        """Whether the best point is proved optimal or, with none, the problem infeasible."""
        return self.bound >= self.cutoff

    def offer(self, evaluation: Evaluation) -> Evaluation:
        """Keep a point if it is the best. It comes back confirmed if it seemed to be."""
        if evaluation.value < self.value:
            evaluation = self._master.confirm(evaluation)
        if evaluation.value < self.value:
            self.best, self.value = evaluation, evaluation.value
            self.prove(self.bound)
        return evaluation

    def replace(self, evaluation: Evaluation) -> Evaluation:
        """Take a more exact form of the best point, unless it is worse by more than rounding."""
        evaluation = self._master.confirm(evaluation)
        if self.within(evaluation.value, tolerances.MASTER) <= self.value:
            self.best, self.value = evaluation, evaluation.value
            self.prove(self.bound)
        return evaluation

    def prove(self, bound: float) -> None:
        """Take a lower bound on the whole problem, and report the progress."""
        self.bound = min(max(self.bound, bound), self.value)
        self.settings.report(self.value, self.bound)

    def check_time(self) -> None:
        """Raise `OutOfTime` at the deadline, or earlier if there is a point to verify."""
        if self.settings.remaining <= (0.0 if self.best is None else self.reserve):
            raise OutOfTime
