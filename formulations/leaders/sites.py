"""The candidate farms of a case, and the case with them built to given sizes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from formulations.errors import DesignError
from formulations.offers import Floats
from formulations.outcomes.outcome import Outcome
from networks import Case, Scenarios, doubts
from networks.periods import title_of


@dataclass(frozen=True, eq=False)
class Sites:
    """The farms that have a `build_cost`. A size is given as a share of the farm's capacity."""

    case: Case

    def __post_init__(self) -> None:
        if not len(self.names):
            raise DesignError(
                "This case has no candidate farm. Give a build_cost, per MW and hour, to each farm "
                "in the wind table that is yet to be built."
            )

    @cached_property
    def names(self) -> pd.Index[str]:
        return self.case.wind.index[self.case.wind["build_cost"].notna()]

    @cached_property
    def capacity(self) -> Floats:
        return np.asarray(self.case.wind.loc[self.names, "capacity"], float)

    @cached_property
    def full_cost(self) -> Floats:
        """Of building each to its capacity, over the horizon."""
        columns = self.case.wind.index.get_indexer(self.names)
        hourly = self.case.by_period("wind", "build_cost")[:, columns]
        return np.asarray(self.case.hours @ hourly * self.capacity)

    def built(self, shares: Floats) -> Case:
        """The case with these farms as they would stand, and their wind scaled alike."""
        case, factors = self.case, self._factors(shares)
        wind = case.wind.assign(capacity=case.wind["capacity"] * factors, build_cost=np.nan)
        changes = {"wind": wind}
        if len(case.periods):
            periods = case.periods.drop(columns=self._varied("build_cost"))
            for title, farm in self._varied("capacity").items():
                periods[title] *= factors[farm]
            changes["periods"] = periods
        with doubts.suppressed():
            return case.replace(**changes, scenarios=self.scaled(case.scenarios, shares))

    def scaled(self, scenarios: Scenarios, shares: Floats) -> Scenarios:
        return replace(scenarios, wind=scenarios.wind * self._factors(shares))

    def profits(self, outcome: Outcome, shares: Floats) -> Floats:
        """Each one's profit less its building cost, [scenario, site]."""
        return np.asarray(outcome.settlement.profit[self.names] - self.full_cost * shares)

    def _factors(self, shares: Floats) -> pd.Series[float]:
        return pd.Series(shares, self.names).reindex(self.case.wind.index, fill_value=1.0)

    def _varied(self, column: str) -> dict[str, str]:
        """The columns of the periods table that vary this number of a site, and whose each is."""
        titles = {title_of("wind", farm, column): farm for farm in self.names}
        return {title: farm for title, farm in titles.items() if title in self.case.periods}
