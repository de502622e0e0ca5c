"""What was known when each day's market closed, and the scenarios that follow from it."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from formulations.forecasts.penalties import wind_penalties
from formulations.offers import Floats
from formulations.studies.series.placing import Placed
from formulations.studies.series.reading import HOUR
from networks import Case, Scenarios, analogue_paths, doubts


@dataclass(frozen=True, eq=False)
class History:
    """A placed series, the market's `clock` at the start of each hour, and its gate closure.

    An hour is named by its row in the series.
    """

    placed: Placed
    clock: pd.DatetimeIndex
    gate_closure: dt.time

    @cached_property
    def complete(self) -> NDArray[np.intp]:
        """The hours that have every forecast and every outcome."""
        return np.flatnonzero(~np.isnan(self.forecast + self.actual).any(axis=1))

    @cached_property
    def known(self) -> NDArray[np.intp]:
        """For each hour, how many complete hours had ended when its market closed."""
        closing = pd.Timedelta(hours=self.gate_closure.hour, minutes=self.gate_closure.minute)
        closed = self.clock.normalize() - pd.Timedelta(days=1) + closing
        # A clock that goes back shows an earlier time for a later hour.
        ended = np.maximum.accumulate((self.clock[self.complete] + HOUR).to_numpy())
        return np.searchsorted(ended, closed.to_numpy(), side="right")

    @cached_property
    def forecast(self) -> Floats:
        """By hour: each farm's share of its capacity, and then each demand series in MW."""
        return np.hstack([self.placed.wind_forecast, self.placed.demand_forecast])

    @cached_property
    def actual(self) -> Floats:
        return np.hstack([self.placed.wind_actual, self.placed.demand_actual])

    def market(self, hour: int, samples: int) -> Case:
        """The case of an hour by itself, as it looked a day ahead."""
        with doubts.suppressed():
            case = self.placed.case.replace(scenarios=self.expected(hour, samples))
        return self.bidding(case, self.forecast[hour])

    def expected(self, hour: int, samples: int) -> Scenarios:
        """What an hour might bring, as it looked a day ahead."""
        paths = self.paths(np.array([hour]), self.complete[: self.known[hour], None], samples)
        return self.scenarios(paths[:, 0])

    def happened(self, hour: int) -> Scenarios:
        """The one scenario that came true."""
        return self.scenarios(self.actual[[hour]])

    def paths(self, hours: NDArray[np.intp], past: NDArray[np.intp], samples: int) -> Floats:
        """What `hours` may bring, by the errors of the rows of `past` that looked most alike."""
        p = self.placed
        return analogue_paths(
            self.forecast[hours],
            self.forecast[past],
            self.actual[past],
            capacity=[1.0] * len(self._capacity) + [np.inf] * len(p.shares),
            samples=samples,
            usual_demand=abs(float(p.case.loads["demand"].sum())),
        )

    def scenarios(self, values: Floats, periods: "pd.Index[str] | None" = None) -> Scenarios:
        """Scenarios of the case's farms and loads, from values that are laid out as `forecast`."""
        farms, loads = self.placed.case.wind.index, self.placed.shares.columns
        demand = dict(zip(loads, np.moveaxis(self._by_load(values), -1, 0), strict=True))
        wind = values[..., : len(farms)] * self._capacity
        return Scenarios.from_arrays(farms, wind, periods=periods, demand=demand)

    def bidding(self, case: Case, forecast: Floats) -> Case:
        """The case, with the loads that have a series bidding their forecast."""
        if self.placed.shares.empty:
            return case
        demand = case.by_period("loads", "demand").copy()
        demand[:, case.loads.index.get_indexer(self.placed.shares.columns)] = self._by_load(
            forecast
        )
        return case.replace(demand=demand if len(case.periods) else demand[0])

    def wind(self, values: Floats) -> Floats:
        """The MW of all farms together."""
        return values[..., : len(self._capacity)] @ self._capacity

    def penalties(self, known: int) -> dict[str, float]:
        """Each farm's CRPS penalty, from its forecasts in the first `known` complete hours."""
        p, past = self.placed, self.complete[:known]
        record = {
            "farm": np.tile(p.case.wind.index, known),
            "forecast": (p.wind_forecast[past] * self._capacity).ravel(),
            "outcome": (p.wind_actual[past] * self._capacity).ravel(),
        }
        penalties = wind_penalties(p.case, record=pd.DataFrame(record))
        return dict(zip(penalties.index, penalties.tolist(), strict=True))

    def _by_load(self, values: Floats) -> Floats:
        return np.asarray(values[..., len(self._capacity) :] @ self.placed.shares.to_numpy(float))

    @cached_property
    def _capacity(self) -> Floats:
        return self.placed.case.wind["capacity"].to_numpy()
