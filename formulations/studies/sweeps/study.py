"""Run a sweep."""

from collections.abc import Callable, Iterable
from os import PathLike
from typing import Any

import pandas as pd

from formulations.arguments import check_confidence, check_count
from formulations.clearing import options_by_design
from formulations.designs import Design
from formulations.errors import DesignError, require_case
from formulations.registry import MAIN_DESIGNS
from formulations.studies.contest import Contest
from formulations.studies.provenance import describe
from formulations.studies.running.checkpoint import Checkpoint, Header
from formulations.studies.running.digests import digests
from formulations.studies.running.runner import StudyProgress, run
from formulations.studies.running.workers import Workers
from formulations.studies.sweeps import axes, conditions
from formulations.studies.sweeps.axes import Values
from formulations.studies.sweeps.point import SweepPoint
from formulations.studies.sweeps.result import Sweep, check_parameters, read_sweep
from networks import Case, Scenarios
from networks.tables import read_table


def sweep(
    case: Case,
    designs: Iterable[str | Design] = MAIN_DESIGNS,
    *,
    penetration: Values = None,
    correlation: Values = None,
    forecast_bias: Values = None,
    demand_scale: Values = None,
    samples: Values = None,
    spread: Values = None,
    shed_cost_scale: Values = None,
    premium_scale: Values = None,
    regulation_scale: Values = None,
    build_cost_scale: Values = None,
    test_scenarios: int | Scenarios | pd.DataFrame | str | PathLike[str] = 5000,
    confidence: float = 0.95,
    method: str = "auto",
    solver: str | None = None,
    gap: float = 1e-6,
    time_limit: float | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Callable[[StudyProgress], None] | None = None,
    **options: Any,
) -> Sweep:
    """Clear a case under each design, at every combination of the values given.

    `penetration` is expected wind over demand, `correlation` that between farms, `forecast_bias`
    the reported mean over the true one, `demand_scale` a factor on every load, and `samples` the
    number of scenarios. `spread` multiplies the forecast's errors, and the other scales the cost of
    shedding, the premiums and the limits of regulation, and the cost of building wind.

    Any other keyword is an option of the designs that take it, such as `risk_aversion` or one of
    your own design's. A list is several values, and so is a list within a mapping, as in
    `reserves={"up": [100, 300], "down": 200}`.

    Each schedule is also balanced in `test_scenarios`: so many new draws from the farms'
    distributions, or a table of your own. A market with no solution is a row that says why.

    Points are shared among local `workers`, one a core unless told, or sent to the Dask scheduler
    at `cluster`. Each is saved to the file `checkpoint`, from which the same call resumes.
    """
    require_case(case)
    check_confidence(confidence)
    contest = Contest.of(designs, method=method, solver=solver, gap=gap, time_limit=time_limit)
    where = Workers(workers, cluster)
    asked = {
        "penetration": penetration,
        "correlation": correlation,
        "forecast_bias": forecast_bias,
        "demand_scale": demand_scale,
        "samples": samples,
        "spread": spread,
        "shed_cost_scale": shed_cost_scale,
        "premium_scale": premium_scale,
        "regulation_scale": regulation_scale,
        "build_cost_scale": build_cost_scale,
    }
    points = axes.points(case, asked, options)
    check_parameters(points[0])
    by_design = [options_by_design(contest.designs, axes.options_at(p, options)) for p in points]
    test = _test_set(case, test_scenarios, points[0])
    inputs = digests(
        case=case,
        designs=contest.designs,
        values=points,
        test_scenarios=test,
        confidence=confidence,
        **contest.settings,
    )
    description = {
        "case": case.name,
        "parameters": list(points[0]),
        "designs": list(contest.designs),
        "baseline": contest.baseline,
        "confidence": float(confidence),
        "hours": float(case.hours.sum()),
        "inputs": describe(case),
        "notes": [_how_tested(case, test, points[0])],
    }
    saved = Checkpoint.start(checkpoint, Header("sweep", len(points), inputs, description))

    def task_at(at: int) -> SweepPoint:
        return SweepPoint(case, points[at], by_design[at], contest, test, confidence)

    run(saved, task_at, where, progress)
    return read_sweep(saved)


def _test_set(
    case: Case, given: int | Scenarios | pd.DataFrame | str | PathLike[str], swept: conditions.Point
) -> int | Scenarios:
    if not isinstance(given, Scenarios | pd.DataFrame | str | PathLike):
        check_count("test_scenarios", given, least=0)
        return int(given)
    if "correlation" in swept:
        raise DesignError(
            "Given test scenarios have one correlation, so they cannot test a sweep over it. "
            "Give test_scenarios as a number to draw."
        )
    table = read_table(given) if isinstance(given, str | PathLike) else given
    return case.replace(scenarios=table).scenarios


def _how_tested(case: Case, test: int | Scenarios, swept: conditions.Point) -> str:
    if isinstance(test, Scenarios):
        return f"Out-of-sample costs are in the {len(test):,} test scenarios given."
    if not test:
        return "Out-of-sample costs were not asked for."
    if conditions.can_draw(case):
        return f"Out-of-sample costs are in {test:,} new draws from the farms' distributions."
    if "samples" in swept:
        return "Samples are drawn from the case's scenarios, and tested in all of them."
    return (
        "There are no out-of-sample costs: the case has scenarios, but no distribution to draw "
        "others from. Give test scenarios to get them."
    )
