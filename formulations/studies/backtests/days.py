"""A backtest by the day: scenarios are paths, and each day starts where the last one ended."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from formulations.errors import DesignError
from formulations.studies.backtests.calendar import Calendar, is_coupled
from formulations.studies.backtests.history import History
from formulations.studies.backtests.period import Moment, Period, within
from formulations.studies.backtests.step import State, Step, at_rest
from formulations.studies.contest import Contest
from formulations.studies.running.checkpoint import Record
from formulations.studies.series.reading import HOUR
from networks import doubts

Rows = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Days:
    """The whole days of a series. A day is named by the row of its first hour."""

    history: History
    instant: pd.DatetimeIndex

    @property
    def in_order(self) -> bool:
        return is_coupled(self.history.placed.case)

    def choose(self, start: Moment, end: Moment, samples: int) -> Period:
        """The whole days from `start` to `end` whose market knew at least so many earlier ones."""
        clock = self.history.clock
        inside = within(clock, start, end)
        dates = clock.normalize()
        inside &= dates.isin([date for date in dates.unique() if self._calendar.covers(date)])
        whole = [first for first, rows in self._rows.items() if inside[rows].all()]
        if not whole:
            raise DesignError(
                "This case is cleared by the day, and no whole day between start and end has all "
                "of its forecasts and outcomes, and periods in the case."
            )
        chosen = [first for first in whole if self._known(first) >= samples]
        if not chosen:
            raise DesignError(
                f"A day's {samples:,} scenarios need the errors of as many earlier days, and only "
                f"{self._known(whole[-1]):,} were known when the market of "
                f"{clock[whole[-1]]:%Y-%m-%d} closed. Give a longer series, or fewer samples."
            )
        complete, run = (sum(len(self._rows[first]) for first in each) for each in (whole, chosen))
        span = (self.instant[inside][-1] - self.instant[inside][0]) // HOUR + 1
        return Period(np.array(chosen), warm_up=complete - run, gaps=span - complete)

    def step(
        self,
        first: int,
        samples: int,
        penalties: Mapping[str, float] | None,
        contest: Contest,
        before: Record | None,
    ) -> Step:
        """The task of a day. `before` is the record of the last one that was run, if it matters."""
        history, rows = self.history, self._rows[first]
        day = self._calendar.day(history.clock[rows])
        past = self._by_clock[: self._known(first)][:, history.clock[rows].hour]
        forecast, actual = day.shares @ history.forecast[rows], day.shares @ history.actual[rows]
        paths = day.shares @ history.paths(rows, past, samples)
        names, case = day.periods.index, history.placed.case
        units = case.units if before is None else case.units.assign(initial=np.nan)
        with doubts.suppressed():
            market = case.replace(
                periods=day.periods,
                units=units,
                quotas=self._quotas(len(rows)),
                scenarios=history.scenarios(paths, names),
            )
        hours = day.periods["hours"].to_numpy()
        facts = {
            "time": self.instant[first].isoformat(),
            "day": history.clock[first].date().isoformat(),
            "hours": len(rows),
            "starts": day.starts.tolist(),
            "forecast_wind": float(hours @ history.wind(forecast)),
            "actual_wind": float(hours @ history.wind(actual)),
        }
        happened, states = history.scenarios(actual[None], names), self._states(first, before)
        return Step(history.bidding(market, forecast), happened, penalties, contest, facts, states)

    def _states(self, first: int, before: Record | None) -> dict[str, State]:
        if before is None:
            return {}
        states = {name: row.get("state", {}) for name, row in before["designs"].items()}
        if pd.Timestamp(before["time"]) + before["hours"] * HOUR == self.instant[first]:
            return states
        return {name: at_rest(self.history.placed.case, state) for name, state in states.items()}

    def _quotas(self, hours: int) -> pd.DataFrame | None:
        """A day gets its share of each quota, by its hours."""
        case = self.history.placed.case
        ends = {end: case.quotas[end] * hours / case.hours.sum() for end in ("minimum", "maximum")}
        return case.quotas.assign(**ends) if len(case.quotas) else None

    def _known(self, first: int) -> int:
        """How many whole days had ended when this one's market closed."""
        known = self.history.complete[: self.history.known[first]]
        last_hours = [rows[-1] for rows in self._rows.values()]
        return int(np.searchsorted(last_hours, known[-1], side="right")) if len(known) else 0

    @cached_property
    def _calendar(self) -> Calendar:
        return Calendar(self.history.placed.case)

    @cached_property
    def _rows(self) -> dict[int, Rows]:
        """The hours of each day that has all of its forecasts and outcomes."""
        clock, complete = self.history.clock, self.history.complete
        dates = clock[complete].normalize()
        days = np.split(complete, np.flatnonzero(dates[1:] != dates[:-1]) + 1) if len(dates) else []
        return {int(rows[0]): rows for rows in days if self._is_whole(rows)}

    def _is_whole(self, rows: Rows) -> bool:
        first, last = self.history.clock[rows[[0, -1]]].hour
        span = (self.instant[rows[-1]] - self.instant[rows[0]]) // HOUR + 1
        return bool(first == 0 and last == 23 and span == len(rows))

    @cached_property
    def _by_clock(self) -> Rows:
        """Each whole day's row at each hour of the clock. One that was skipped takes the next."""
        hours = np.asarray(self.history.clock.hour)
        return np.array(
            [rows[np.searchsorted(hours[rows], range(24))] for rows in self._rows.values()]
        )
