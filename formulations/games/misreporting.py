"""A market that is cleared on what a farm reports of its wind, and settled on the truth."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from formulations import tolerances
from formulations.clearing import clear
from formulations.errors import DesignError, require_case
from formulations.offers import ByName, numbers_by_name
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.summary import plain
from formulations.reserving import refuse_reserves
from networks import Case, doubts
from networks.errors import listed, quoted


@dataclass(frozen=True, eq=False, repr=False)
class Misreport:
    """The `outcome` of clearing on reported probabilities, and its worth under the `true` ones."""

    outcome: Outcome
    true: pd.Series[float]

    @property
    def reported(self) -> pd.Series[float]:
        return self.outcome.case.scenarios.probability

    @cached_property
    def profit(self) -> pd.Series[float]:
        """Each participant's true expected profit, at the prices that the report led to."""
        return pd.Series(self.true @ self.outcome.settlement.profit, name="profit")

    @property
    def expected_cost(self) -> float:
        """The true expected cost of the schedule that the report led to."""
        return float(self.true @ self.outcome.costs)

    def to_dict(self) -> dict[str, Any]:
        names = ("reported", "expected_cost", "profit")
        document = {name: plain(getattr(self, name)) for name in names}
        return document | {"outcome": self.outcome.to_dict()}

    def __repr__(self) -> str:
        return f"Misreport({self.outcome.case.name!r}, expected_cost={self.expected_cost:.10g})"


def misreport(case: Case, probabilities: ByName) -> Misreport:
    """Clear the stochastic market on `probabilities`, by scenario. The case's own are the truth."""
    require_case(case)
    refuse_reserves(case, "Misreporting")
    true = case.scenarios.probability
    given = numbers_by_name(probabilities, true.index, "scenario", "probability")
    if missing := [name for name in true.index if name not in given]:
        raise DesignError(f"There is no probability for {listed(missing)}. Give one for each.")
    for name, probability in given.items():
        if probability < 0:
            raise DesignError(f"The probability of {quoted(name)} is negative: {probability:g}.")
    if abs((total := sum(given.values())) - 1) > tolerances.SAME_PROBABILITY:
        raise DesignError(f"The reported probabilities sum to {total:.8g}, not to 1.")
    return believing(case, np.array([given[name] for name in true.index]))


def believing(case: Case, probabilities: ArrayLike, time_limit: float | None = None) -> Misreport:
    true, kept = case.scenarios.probability, np.maximum(probabilities, 0.0)
    reported = pd.Series(kept / kept.sum(), true.index, name=true.name)
    with doubts.suppressed():
        believed = case.replace(scenarios=replace(case.scenarios, probability=reported))
    # A farm's profit moves with the schedule even where the expected cost hardly does.
    return Misreport(clear(believed, "stochastic", gap=0.0, time_limit=time_limit), true)
