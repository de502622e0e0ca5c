"""How far a design's saving depends on the numbers that a case assumes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from formulations.comparison import Comparison
from formulations.errors import DesignError, NoSolution
from formulations.outcomes.outcome import Outcome
from formulations.studies.sweeps.conditions import can_draw, vary
from networks import Case, CaseError, doubts, wind_penetration

SHED_COST, PREMIUMS = "cost of shedding", "regulation premiums"
FACTORS = {SHED_COST: (0.2, 2.0), PREMIUMS: (0.5, 2.0)}
_CAUSES = {SHED_COST: "shedding", PREMIUMS: "regulation"}


@dataclass(frozen=True)
class Trial:
    """The baseline's cost and the design's at one `setting`. NaN if either cannot be had there."""

    assumption: str
    setting: str
    baseline_cost: float
    cost: float

    @property
    def share(self) -> float:
        base = abs(self.baseline_cost)
        return (self.baseline_cost - self.cost) / base if base else math.nan


def repriced(baseline: Mapping[str, float], design: Mapping[str, float]) -> Iterator[Trial]:
    """Two costs by cause, with one price changed and every MWh held as it is.

    It needs no solver. By the envelope theorem it is right to first order in the change.
    """
    for assumption, cause in _CAUSES.items():
        for factor in FACTORS[assumption] if baseline[cause] or design[cause] else ():
            totals = (
                sum(each.values()) + (factor - 1) * each[cause] for each in (baseline, design)
            )
            yield Trial(assumption, f"× {factor:g}", *totals)


def recleared(compared: Comparison, baseline: str, design: str) -> Iterator[Trial]:
    """Both markets cleared again, with one assumption changed at a time. Ctrl-C ends it early."""
    for assumption, setting, make in variations(compared._case):
        try:
            with doubts.suppressed():
                case = make()
                costs = [_cost(compared._clearings[name], case) for name in (baseline, design)]
        except (CaseError, DesignError):
            costs = [math.nan, math.nan]
        except KeyboardInterrupt:
            return
        yield Trial(assumption, setting, *costs)


def _cost(clear: Callable[[Case], Outcome], case: Case) -> float:
    try:
        outcome = clear(case)
        cost, interrupted = outcome.ex_post.expected_cost, outcome.interrupted
    except NoSolution as error:
        cost, interrupted = math.nan, error.interrupted
    if interrupted:
        raise KeyboardInterrupt
    return cost


def variations(case: Case) -> Iterator[tuple[str, str, Callable[[], Case]]]:
    """Each assumption that the case makes, at a low and at a high setting."""
    limits = sum(case.by_period("units", f"{way}_limit").sum() for way in ("up", "down"))
    windy = len(case.wind) and len(case.scenarios) > 1
    scales = {
        SHED_COST: ("shed_cost_scale", not np.isnan(case.by_period("loads", "shed_cost")).all()),
        PREMIUMS: ("premium_scale", limits),
        "regulation limits": ("regulation_scale", limits),
        "forecast errors": ("spread", windy),
    }
    for assumption, (parameter, applies) in scales.items():
        for factor in FACTORS.get(assumption, (0.5, 1.5)) if applies else ():
            yield assumption, f"× {factor:g}", partial(vary, case, {parameter: factor})
    for factor in (0.8, 1.2) if windy else ():
        yield "amount of wind", f"× {factor:g}", partial(_with_more_wind, case, factor)
    for correlation in (0.0, 0.8) if windy and len(case.wind) > 1 else ():
        yield "correlation", f"{correlation:g}", partial(vary, case, {"correlation": correlation})
    for seed in (case.seed + 1, case.seed + 2) if case.drawn and can_draw(case) else ():
        yield "draw of scenarios", f"seed {seed}", partial(case.replace, seed=seed)


def _with_more_wind(case: Case, factor: float) -> Case:
    return vary(case, {"penetration": factor * wind_penetration(case)})
