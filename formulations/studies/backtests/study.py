"""Run a backtest."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from os import PathLike

import pandas as pd

from formulations.arguments import check_confidence, check_count, check_positive
from formulations.clearing import MAIN_DESIGNS
from formulations.designs import Design, crps
from formulations.errors import require_case
from formulations.studies.backtests.history import History
from formulations.studies.backtests.hour import BacktestHour
from formulations.studies.backtests.period import Moment, Period, choose_period, closing_time
from formulations.studies.backtests.result import Backtest, read_backtest
from formulations.studies.contest import Contest
from formulations.studies.running.checkpoint import Checkpoint, Header
from formulations.studies.running.digests import digests
from formulations.studies.running.runner import StudyProgress, run
from formulations.studies.running.workers import Workers
from formulations.studies.series.placing import place_series, read_farms
from formulations.studies.series.reading import Layout, Source, read_series
from formulations.studies.series.timeline import market_zone
from networks import Case
from networks.errors import listed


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
    """Clear each hour of a series under each design, and settle it on what happened.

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

    `workers`, `cluster`, `checkpoint` and `progress` are as in `sweep`; a point is an hour.
    """
    require_case(case)
    check_confidence(confidence)
    check_count("samples", samples)
    check_count("block_days", 1 if block_days is None else block_days)
    check_positive("wind_capacity", 1 if wind_capacity is None else wind_capacity)
    check_positive("demand_scale", demand_scale)
    contest = Contest.of(designs, method=method, solver=solver, gap=gap, time_limit=time_limit)
    pool = Workers(workers, cluster)

    listed_farms = None if farms is None else read_farms(farms)
    names = (case.wind if listed_farms is None else listed_farms).index.tolist()
    layout = Layout(columns or {}, where or {}, names, [*case.loads.index, *(place or ())])
    read = read_series(series, market_zone(timezone), date_order, layout)
    placed = place_series(
        case,
        read,
        farms=listed_farms,
        place=place or {},
        wind_capacity=wind_capacity,
        demand_scale=demand_scale,
    )
    instant = pd.DatetimeIndex(read.forecast.index)
    history = History(placed, read.clock, closing_time(gate_closure))
    # A forecaster cannot be scored on fewer than two forecasts.
    needed = max(samples, 2) if crps in contest.designs.values() else samples
    period = choose_period(history, instant, start, end, needed)

    description = {
        "case": case.name,
        "designs": list(contest.designs),
        "baseline": contest.baseline,
        "confidence": float(confidence),
        "samples": int(samples),
        "block_days": block_days and int(block_days),
        "timezone": timezone or (instant.tz and "UTC"),
        "skipped": {"warm_up": period.warm_up, "gaps": period.gaps},
        "notes": _notes(case, history, period),
    }
    inputs = _inputs(history, instant, period, contest, samples)
    header = Header("backtest", len(period.hours), inputs, description)
    saved = Checkpoint.start(checkpoint, header)
    run(saved, _tasks(history, instant, period, contest, samples), pool, progress)
    return read_backtest(saved)


def _tasks(
    history: History, instant: pd.DatetimeIndex, period: Period, contest: Contest, samples: int
) -> Callable[[int], BacktestHour]:
    penalties = lru_cache(maxsize=1)(history.penalties)
    penalised = crps in contest.designs.values()

    def task_at(position: int) -> BacktestHour:
        hour = int(period.hours[position])
        happened = history.happened(hour)
        facts = {
            "time": instant[hour].isoformat(),
            "day": history.clock[hour].date().isoformat(),
            "forecast_wind": history.forecast_wind(hour),
            "actual_wind": float(happened.wind.to_numpy().sum()),
        }
        raised = penalties(int(history.known[hour])) if penalised else None
        return BacktestHour(history.market(hour, samples), happened, raised, contest, facts)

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
        period=period.hours,
        gate_closure=history.gate_closure.isoformat(),
        samples=samples,
        designs=contest.designs,
        **contest.settings,
    )


def _notes(case: Case, history: History, period: Period) -> list[str]:
    notes = ["Hours are cleared independently: nothing ramps, starts up or is stored between them."]
    if replaced := case.wind.index.difference(history.placed.case.wind.index, sort=False).tolist():
        notes.append(f"The series' farms take the place of {listed(replaced)}.")
    if period.warm_up:
        notes.append(f"Early hours that only supply forecast errors: {period.warm_up:,}.")
    if period.gaps:
        notes.append(f"Hours that lack a forecast or an outcome were left out: {period.gaps:,}.")
    return notes
