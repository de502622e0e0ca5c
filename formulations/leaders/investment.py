"""What an investor builds, and the market that follows."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bilevel import Status
from formulations.leaders.sites import Sites
from formulations.leaders.study import proof_of, save_study
from formulations.offers import Floats
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.summary import plain
from formulations.risk import Risk
from networks import Case


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Investment:
    """The `sizes` of the candidate farms, and the `outcome` of the market with them built.

    `objective` is what the investor optimised, and `bound` and `gap` refer to it: `total_cost` for
    the planner and `profit` for the merchant, each weighted toward the worst scenarios if it is
    averse to risk. Money is over the case's whole horizon.
    """

    market: str
    investor: str
    status: Status
    objective: float
    bound: float | None
    gap: float | None
    outcome: Outcome
    seconds: float = 0.0
    interrupted: bool = False
    notes: tuple[str, ...] = ()
    _sites: Sites
    _shares: Floats
    _risk: Risk | None

    @property
    def case(self) -> Case:
        """The case as it was given. `outcome.case` has the farms as built."""
        return self._sites.case

    @property
    def sizes(self) -> pd.Series[float]:
        """The MW built of each candidate."""
        return pd.Series(self._sites.capacity * self._shares + 0.0, self._sites.names, name="sizes")

    @property
    def build_cost(self) -> float:
        return float(self._sites.full_cost @ self._shares)

    @property
    def total_cost(self) -> float:
        """Building, and the market's expected cost."""
        return self.build_cost + self.outcome.expected_cost

    @property
    def profits(self) -> pd.Series[float]:
        """Each candidate's expected profit, less its building cost."""
        by_scenario = self._sites.profits(self.outcome, self._shares)
        return pd.Series(self._probability @ by_scenario, self._sites.names, name="profits")

    @property
    def profit(self) -> float:
        """Of all the candidates together."""
        return float(self.profits.sum())

    @property
    def cvar(self) -> float | None:
        """The mean over the worst scenarios of the planner's cost, or of the merchant's profit."""
        if self._risk is None:
            return None
        if self.investor == "planner":
            costs = np.asarray(self.outcome.costs, float) + self.build_cost
            return self._risk.cvar(costs, self._probability)
        losses = -self._sites.profits(self.outcome, self._shares).sum(axis=1)
        return -self._risk.cvar(losses, self._probability)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values for strict JSON, with the market's under `outcome`."""
        return self._headlines() | {"outcome": self.outcome.to_dict()}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the outcome, with the sizes and these figures. `load_outcome` reads the market."""
        sizes = pd.DataFrame({"size": self.sizes, "profit": self.profits})
        return save_study(self.outcome, self._headlines(), {"sizes": sizes}, folder, overwrite)

    def __repr__(self) -> str:
        return (
            f"Investment({self.case.name!r}, {self.market!r}, {self.investor!r}, "
            f"status={str(self.status)!r}, total_cost={self.total_cost:.10g})"
        )

    @property
    def _probability(self) -> Floats:
        return np.asarray(self.case.scenarios.probability, float)

    def _headlines(self) -> dict[str, Any]:
        keys = ("market", "investor", "sizes", "total_cost", "build_cost", "profit", "profits")
        document = {"case": self.case.name, **{key: getattr(self, key) for key in keys}}
        document |= {"expected_cost": self.outcome.expected_cost, "objective": self.objective}
        if risk := self._risk:
            document |= {
                "cvar": self.cvar,
                "risk_aversion": risk.aversion,
                "risk_level": risk.level,
            }
        return dict(plain(document | proof_of(self)))
