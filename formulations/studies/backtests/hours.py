"""A backtest by the hour, for a case in which no hour limits the next."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import pandas as pd

from formulations.errors import DesignError
from formulations.studies.backtests.history import History
from formulations.studies.backtests.kept import KeptModels
from formulations.studies.backtests.period import Moment, Period, within
from formulations.studies.backtests.step import Step, Windy
from formulations.studies.contest import Contest
from formulations.studies.running.checkpoint import Record
from formulations.studies.series.reading import HOUR
from networks import Case


@dataclass(frozen=True, eq=False)
class Hours:
    """The hours of a series, each named by its row."""

    history: History
    instant: pd.DatetimeIndex
    in_order: ClassVar[bool] = False

    def choose(self, start: Moment, end: Moment, samples: int) -> Period:
        """The complete hours from `start` to `end` whose market knew at least so many errors."""
        history, clock = self.history, self.history.clock
        inside = within(clock, start, end)
        complete = history.complete[inside[history.complete]]
        if not len(complete):
            raise DesignError("No hour of the backtest has all of its forecasts and outcomes.")
        hours = complete[history.known[complete] >= samples]
        if not len(hours):
            raise DesignError(
                f"An hour's scenarios need {samples:,} past errors, and only "
                f"{history.known[complete[-1]]:,} were known when the market of "
                f"{clock[complete[-1]]:%Y-%m-%d} closed. Give a longer series, a later end, or "
                "fewer samples."
            )
        span = (self.instant[inside][-1] - self.instant[inside][0]) // HOUR + 1
        return Period(hours, warm_up=len(complete) - len(hours), gaps=span - len(complete))

    def step(
        self,
        hour: int,
        samples: int,
        penalties: Mapping[str, float] | None,
        contest: Contest,
        before: Record | None,
    ) -> Step:
        history = self.history
        facts = {
            "time": self.instant[hour].isoformat(),
            "day": history.clock[hour].date().isoformat(),
            "forecast_wind": float(history.wind(history.forecast[hour])),
            "actual_wind": float(history.wind(history.actual[hour])),
        }
        market: Case | Windy
        if history.placed.shares.empty:
            market = Windy(self._kept, history.expected(hour, samples))
        else:
            market = history.market(hour, samples)
        return Step(market, history.happened(hour), penalties, contest, facts)

    @cached_property
    def _kept(self) -> KeptModels:
        return KeptModels(self.history.placed.case)
