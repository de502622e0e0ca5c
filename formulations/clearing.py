"""Clear a case under a design."""

from __future__ import annotations

import inspect
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import Any

import pyomo.environ as pyo

import bilevel
from formulations import designs, diagnosis
from formulations.bidding import virtual
from formulations.designs import Design
from formulations.errors import DesignError, require_case, unknown
from formulations.forecasts import reports
from formulations.offers import ByName, Offers
from formulations.outcomes.figures import Solved
from formulations.outcomes.outcome import Outcome, from_solved
from formulations.outcomes.position import Position, Replay
from networks import Case
from networks.errors import listed, suggestion

DESIGNS: Mapping[str, Design] = MappingProxyType(
    {
        "conventional": designs.conventional,
        "stochastic": designs.stochastic,
        "improved": designs.improved,
        "crps": designs.crps,
        "virtual": virtual,
        "setpoint": designs.setpoint,
    }
)
MAIN_DESIGNS = ("conventional", "stochastic", "improved")


def clear(
    case: Case,
    design: str | Design,
    *,
    caps: ByName | None = None,
    forecast_bias: float | ByName | None = None,
    method: str = "auto",
    solver: str | None = None,
    gap: float = 1e-6,
    time_limit: float | None = None,
    progress: Callable[[bilevel.Progress], None] | None = None,
    **options: Any,
) -> Outcome:
    """Clear a market. Raises `NoSolution` if it has no verified schedule, saying why.

    `design` is a name in `DESIGNS`, or a function from a case to a Pyomo model with the blocks
    `day_ahead` and `balancing`. It gets `caps` and any other `options`. A design that takes more
    than one solve has a parameter `solve`, which solves a model, and returns the outcome itself.

    With a `forecast_bias`, the market is cleared on scenarios whose mean is that many times the
    true one, and the outcome's `ex_post` is the same schedule in the case's own scenarios.
    """
    started = time.perf_counter()
    require_case(case)
    name, function = find(design)
    settings: dict[str, Any] = {"method": method, "solver": solver, "gap": gap}
    solve = partial(bilevel.solve, **settings, time_limit=time_limit, progress=progress)
    asked = {key: value for key, value in {"caps": caps, **options}.items() if value is not None}
    _check_options(name, function, asked)
    offered = {"forecast_bias": forecast_bias, "solve": solve, "time_limit": time_limit}
    wanted = {key: offered[key] for key in offered if key in inspect.signature(function).parameters}
    build = partial(function, **asked, **wanted)

    reported = reports.reported(case, forecast_bias)
    built = build(reported)
    if not isinstance(built, Outcome):
        own = None if function in DESIGNS.values() else build
        built = _solve_design(reported, name, built, solve, own)
    truth = None if reported is case else case.scenarios
    return replace(built, true_scenarios=truth, seconds=time.perf_counter() - started)


def find(design: str | Design) -> tuple[str, Design]:
    """A design's name and function, from either."""
    if callable(design):
        return getattr(getattr(design, "func", design), "__name__", "custom"), design
    if not isinstance(design, str) or design not in DESIGNS:
        raise unknown("design", design, DESIGNS)
    return design, DESIGNS[design]


def find_all(designs: str | Design | Iterable[str | Design]) -> dict[str, Design]:
    """One design or several, by name."""
    several = [designs] if isinstance(designs, str) or callable(designs) else designs
    found = [find(design) for design in several]
    chosen = dict(found)
    if not chosen:
        raise DesignError("There is nothing to compare. Name at least one design.")
    if any(chosen[name] is not function for name, function in found):
        raise DesignError("Two of the designs have the same name. Rename one of the functions.")
    return chosen


def takes(function: Design, option: str) -> bool:
    parameters = list(inspect.signature(function).parameters.values())[1:]
    return any(p.name == option or p.kind is p.VAR_KEYWORD for p in parameters)


def who_takes(option: str) -> str:
    """A sentence that names our designs with this option, or nothing if none has it."""
    names = [name for name, function in DESIGNS.items() if takes(function, option)]
    return f" It is for {listed(names)}." if names else ""


def _check_options(name: str, function: Design, options: Mapping[str, Any]) -> None:
    for option in options:
        if takes(function, option):
            continue
        known = [*inspect.signature(clear).parameters, *inspect.signature(function).parameters]
        advice = who_takes(option) or suggestion(option, known)
        raise DesignError(f"The {name} design has no option {option!r}.{advice}")


def _solve_design(
    case: Case, name: str, m: pyo.ConcreteModel, solve: diagnosis.Solve, own: Design | None
) -> Outcome:
    """Solve a design's model. `own` builds it again, if it is not one of ours."""
    if not (
        hasattr(getattr(m, "day_ahead", None), "output")
        and isinstance(getattr(m, "balancing", None), bilevel.Recourse)
    ):
        raise DesignError(
            f"The design {name!r} must return a Pyomo model with a block day_ahead, written by "
            "day_ahead_market, and a block balancing, from balancing_market."
        )
    result = solve(m)
    if not diagnosis.solved(result):
        raise diagnosis.explain(case, name, m, result, solve)
    position = Position.of(m.day_ahead, Offers.of(case))
    rules = position if own is None else Replay.of(own, m)
    outcome = from_solved(name, Solved(case, position, m, result), rules)
    if any(position.penalties.values()):
        note = "The objective, bound and gap include the penalties; the costs do not."
        return replace(outcome, notes=(*outcome.notes, note))
    return outcome
