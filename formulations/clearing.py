"""Clear a case under a design."""

from __future__ import annotations

import inspect
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import bilevel
from formulations.arguments import deadline
from formulations.designs import Design, conventional, improved
from formulations.errors import DesignError, require_case, unknown
from formulations.forecasts import reports
from formulations.horizon import ByPeriod
from formulations.offers import ByName
from formulations.outcomes.certain import clear_certain_day, is_certain_day
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.solved import solve_design, with_time_left
from formulations.pessimism import OPTIMISTIC_SHARE, dearest, is_pessimistic
from formulations.registry import DESIGNS
from formulations.solving import Solver
from networks import Case
from networks.errors import listed, suggestion


def clear(
    case: Case,
    design: str | Design,
    *,
    caps: ByPeriod | None = None,
    forecast_bias: float | ByName | None = None,
    ties: str = "optimistic",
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

    Ties in the day-ahead market fall the cheapest way, or the dearest if `ties` is "pessimistic".
    """
    started = time.perf_counter()
    require_case(case)
    name, function = find(design)
    reported = reports.reported(case, forecast_bias)
    settings = {"method": method, "solver": solver, "gap": gap}
    solve = Solver(reported, settings, deadline(time_limit), progress)
    asked = {key: value for key, value in {"caps": caps, **options}.items() if value is not None}
    _check_options(name, function, asked)
    offered = {"forecast_bias": forecast_bias, "solve": solve, "time_limit": time_limit}
    wanted = {key: offered[key] for key in offered if key in inspect.signature(function).parameters}
    build = partial(function, **asked, **wanted)
    pessimistic = is_pessimistic(ties, name, clears_itself="solve" in wanted)

    # With no farm to cap, the improved design is the conventional one.
    plain = function is conventional or (function is improved and case.wind.empty)
    certain = plain and not (asked or pessimistic) and is_certain_day(reported)
    built = clear_certain_day(reported, name, solve) if certain else None
    if built is None:
        built = build(reported)
    if not isinstance(built, Outcome):
        own = None if function in DESIGNS.values() else build
        if pessimistic:
            worst = partial(dearest, reported, name, built, solve=solve)
            built = solve_design(reported, name, built, solve.within(OPTIMISTIC_SHARE), own, worst)
        else:
            built = solve_design(reported, name, built, solve, own)
    truth = None if reported is case else case.scenarios
    built = with_time_left(built, solve)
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


def options_by_design(
    designs: Mapping[str, Design], options: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """Each design's share of the options of `clear`: those of all designs, and its own.

    Raises `DesignError` for an option that none of them has.
    """
    common = inspect.signature(clear).parameters.keys() - {"caps"}
    for option in (
        key for key, value in options.items() if key not in common and value is not None
    ):
        if not any(takes(function, option) for function in designs.values()):
            advice = who_takes(option)
            raise DesignError(f"None of {listed(list(designs))} has an option {option!r}.{advice}")
    return {
        name: {
            key: value for key, value in options.items() if key in common or takes(function, key)
        }
        for name, function in designs.items()
    }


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
