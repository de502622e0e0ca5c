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
from networks import Case, Scenarios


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
        p = self.placed
        tables = (p.wind_forecast, p.wind_actual, p.demand_forecast, p.demand_actual)
        return np.flatnonzero(~np.isnan(np.hstack(tables)).any(axis=1))

    @cached_property
    def known(self) -> NDArray[np.intp]:
        """For each hour, how many complete hours had ended when its market closed."""
        closing = pd.Timedelta(hours=self.gate_closure.hour, minutes=self.gate_closure.minute)
        closed = self.clock.normalize() - pd.Timedelta(days=1) + closing
        # A clock that goes back shows an earlier time for a later hour.
        ended = np.maximum.accumulate((self.clock[self.complete] + HOUR).to_numpy())
        return np.searchsorted(ended, closed.to_numpy(), side="right")

    def market(self, hour: int, samples: int) -> Case:
        """The case of an hour as it looked a day ahead.

        Each scenario repeats the errors of one known hour, at all farms and loads together. The
        hours are those whose forecasts were most like this one's, the latest first among equals.
        """
        p, past = self.placed, self._past(hour)[::-1]
        distance = ((self._levels[past] - self._levels[hour]) ** 2).sum(axis=1)
        alike = past[np.argsort(distance, kind="stable")[:samples]]
        wind = _with_errors(p.wind_forecast[hour], p.wind_forecast[alike], p.wind_actual[alike])
        expected = p.demand_forecast[hour]
        demand = expected + p.demand_actual[alike] - p.demand_forecast[alike]
        scenarios = self._scenarios(wind, np.where(expected < 0, demand, np.maximum(demand, 0.0)))
        if p.shares.empty:
            return p.case.replace(scenarios=scenarios)
        bid = p.case.loads["demand"].copy()
        bid[p.shares.columns] = expected @ p.shares.to_numpy()
        return p.case.replace(scenarios=scenarios, demand=bid)

    def happened(self, hour: int) -> Scenarios:
        """The one scenario that came true."""
        return self._scenarios(self.placed.wind_actual[[hour]], self.placed.demand_actual[[hour]])

    def forecast_wind(self, hour: int) -> float:
        return float(self.placed.wind_forecast[hour] @ self._capacity)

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

    def _past(self, hour: int) -> NDArray[np.intp]:
        return self.complete[: self.known[hour]]

    @cached_property
    def _capacity(self) -> Floats:
        return self.placed.case.wind["capacity"].to_numpy()

    @cached_property
    def _levels(self) -> Floats:
        """The forecasts by hour, each as a share: of a farm's capacity, or of the case's demand."""
        usual = max(abs(float(self.placed.case.loads["demand"].sum())), 1.0)
        demand = self.placed.demand_forecast.sum(axis=1) / usual
        return np.column_stack([self.placed.wind_forecast, demand])

    def _scenarios(self, wind: Floats, demand: Floats) -> Scenarios:
        farms, shares = self.placed.case.wind.index, self.placed.shares
        only_wind = Scenarios.from_arrays(farms, wind * self._capacity)
        if shares.empty:
            return only_wind
        loads = pd.DataFrame(demand @ shares.to_numpy(), only_wind.wind.index, shares.columns)
        return Scenarios(only_wind.probability, only_wind.wind, loads)


def _with_errors(forecast: Floats, past_forecast: Floats, past_actual: Floats) -> Floats:
    """A forecast with past errors, all per unit of capacity.

    An error is carried over as the share that it took of the room below or above its own forecast.
    Adding it and clipping would pile scenarios at the limits and move their mean.
    """
    error = past_actual - past_forecast
    room_then = np.where(error < 0, past_forecast, 1 - past_forecast)
    room_now = np.where(error < 0, forecast, 1 - forecast)
    share = np.divide(error, room_then, out=np.zeros_like(error), where=error != 0)
    return np.asarray(np.clip(forecast + share * room_now, 0.0, 1.0))
