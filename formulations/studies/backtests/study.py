"""Run a backtest."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from os import PathLike

import numpy as np
import pandas as pd

from formulations.arguments import check_confidence, check_count, check_positive
from formulations.designs import Design, crps
from formulations.errors import require_case
from formulations.registry import MAIN_DESIGNS
from formulations.studies.backtests.calendar import runs_by_day
from formulations.studies.backtests.days import Days
from formulations.studies.backtests.history import History
from formulations.studies.backtests.hours import Hours
from formulations.studies.backtests.period import Moment, Period, closing_time
from formulations.studies.backtests.result import Backtest, read_backtest
from formulations.studies.backtests.step import Step
from formulations.studies.contest import Contest
from formulations.studies.provenance import describe
from formulations.studies.running.checkpoint import Checkpoint, Header
from formulations.studies.running.digests import digests
from formulations.studies.running.runner import StudyProgress, run
from formulations.studies.running.workers import Workers
from formulations.studies.series.placing import place_series, read_farms
from formulations.studies.series.reading import Layout, Source, read_series
from formulations.studies.series.timeline import market_zone
from networks import Case
from networks.errors import listed

_BY_HOUR = "Hours are cleared independently: nothing ramps, starts up or is stored between them."
_BY_DAY = "Days are cleared independently: nothing ramps, starts up or is stored between them."
_IN_ORDER = (
    "Each day starts from the outputs and levels in which that design ended the day before, so "
    "days run one at a time. Balancing knows the whole day's wind, which flatters storage."
)


def backtest(
    case: Case,
    series: Source | Sequence[Source],
    designs: Iterable[str | Design] = MAIN_DESIGNS,
    *,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    farms: Source | None = None,
    place: Mapping[str, str] | None = None,
    wind_capacity: float | None = None,
    demand_scale: float = 1.0,
    samples: int = 100,
    start: Moment = None,
    end: Moment = None,
    gate_closure: str | dt.time = "12:00",
    timezone: str | None = None,
    date_order: str | None = None,
    block_days: int | None = None,
    confidence: float = 0.95,
    method: str = "auto",
    solver: str | None = None,
    gap: float = 1e-6,
    time_limit: float | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Callable[[StudyProgress], None] | None = None,
) -> Backtest:
    """Clear each hour or day of a series under each design, and settle it on what happened.

    `series` has a `time`, and `NAME_forecast` and `NAME_actual` in MW for each of the case's farms
    and, if wanted, for `demand` or for single loads. If its farms are others, `farms` lists their
    names and capacities, and `place` gives each a bus, or a farm of the case to stand in for.
    `wind_capacity` scales all farms to that total. `demand_scale` multiplies the series' demand or,
    if it has none, every load.

    An operator's record is read as it is, from one file or a list. `columns` says which header
    holds what, as in `{"WP_actual": "Measured & Upscaled"}`, and `where` which rows to keep, as in
    `{"PriceArea": "DK1"}`.

    An hour's `samples` scenarios, and its CRPS penalties, come only from errors known at
    `gate_closure` on the day before, by the clock of `timezone`. Hours from `start` to `end`, both
    included, are run once that many errors are known. They are independent of one another.

    A case with ramps, storage or periods is cleared by the day instead. Its scenarios are the
    errors of `samples` earlier days, and each design carries its final state into the next day.

    `workers`, `cluster`, `checkpoint` and `progress` are as in `sweep`; a point is an hour or day.
    """
    require_case(case)
    check_confidence(confidence)
    check_count("samples", samples)
    check_count("block_days", 1 if block_days is None else block_days)
    check_positive("wind_capacity", 1 if wind_capacity is None else wind_capacity)
    check_positive("demand_scale", demand_scale)
    contest = Contest.of(designs, method=method, solver=solver, gap=gap, time_limit=time_limit)
    pool = Workers(workers, cluster)

    listing = None if farms is None else read_farms(farms)
    names = (case.wind if listing is None else listing).index.tolist()
    layout = Layout(columns or {}, where or {}, names, [*case.loads.index, *(place or ())])
    read = read_series(series, market_zone(timezone), date_order, layout)
    placed = place_series(
        case,
        read,
        farms=listing,
        place=place or {},
        wind_capacity=wind_capacity,
        demand_scale=demand_scale,
    )
    instant = pd.DatetimeIndex(read.forecast.index)
    history = History(placed, read.clock, closing_time(gate_closure))
    # A forecaster cannot be scored on fewer than two forecasts.
    needed = max(samples, 2) if crps in contest.designs.values() else samples
    steps = (Days if runs_by_day(placed.case) else Hours)(history, instant)
    period = steps.choose(start, end, needed)

    description = {
        "case": case.name,
        "designs": list(contest.designs),
        "baseline": contest.baseline,
        "confidence": float(confidence),
        "samples": int(samples),
        "block_days": block_days and int(block_days),
        "timezone": timezone or (instant.tz and "UTC"),
        "skipped": {"warm_up": period.warm_up, "gaps": period.gaps},
        "notes": _notes(case, steps, period),
        "inputs": describe(placed.case, scenarios=False) | {"series": read.source},
        "by_day": isinstance(steps, Days),
    }
    inputs = _inputs(history, instant, period, contest, samples)
    header = Header("backtest", len(period.starts), inputs, description)
    saved = Checkpoint.start(checkpoint, header)
    run(saved, _tasks(steps, period, contest, samples, saved), pool, progress, steps.in_order)
    return read_backtest(saved)


def _tasks(
    steps: Hours | Days, period: Period, contest: Contest, samples: int, saved: Checkpoint
) -> Callable[[int], Step]:
    history, penalised = steps.history, crps in contest.designs.values()
    penalties = lru_cache(maxsize=1)(history.penalties)

    def task_at(position: int) -> Step:
        first = int(period.starts[position])
        raised = penalties(int(history.known[first])) if penalised else None
        before = saved.record(position - 1) if steps.in_order and position else None
        return steps.step(first, samples, raised, contest, before)

    return task_at


def _inputs(
    history: History, instant: pd.DatetimeIndex, period: Period, contest: Contest, samples: int
) -> dict[str, str]:
    placed = history.placed
    return digests(
        case=placed.case,
        wind=[placed.wind_forecast, placed.wind_actual],
        demand=[placed.demand_forecast, placed.demand_actual, placed.shares],
        times=[index.as_unit("s").astype("int64").to_numpy() for index in (instant, history.clock)],
        period=period.starts,
        gate_closure=history.gate_closure.isoformat(),
        samples=samples,
        designs=contest.designs,
        **contest.settings,
    )


def _notes(case: Case, steps: Hours | Days, period: Period) -> list[str]:
    history = steps.history
    notes = [_IN_ORDER if steps.in_order else _BY_DAY if isinstance(steps, Days) else _BY_HOUR]
    if len(case.periods) and np.isclose(case.hours.sum(), 24):
        notes.append("The case's 24 hours of demand and offers serve for every day.")
    if (case.hours < 1).any():
        notes.append("The series is hourly, so the periods within an hour have the same wind.")
    if own := [*case.scenarios.demand.columns, *case.scenarios.availability.columns]:
        notes.append(f"The case's own scenarios for {listed(own)} are not used.")
    if replaced := case.wind.index.difference(history.placed.case.wind.index, sort=False).tolist():
        notes.append(f"The series' farms take the place of {listed(replaced)}.")
    if period.warm_up:
        notes.append(f"Early hours that only supply forecast errors: {period.warm_up:,}.")
    if period.gaps:
        lacking = "are in a day that lacks" if isinstance(steps, Days) else "lack"
        notes.append(
            f"Hours that {lacking} a forecast or an outcome were left out: {period.gaps:,}."
        )
    return notes
