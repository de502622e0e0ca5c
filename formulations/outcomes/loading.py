"""Read a saved outcome back. Nothing is solved."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from bilevel import Status
from formulations.components import Participants, Quantities, System
from formulations.components.reserve import WAYS
from formulations.components.system import merged, names, side_by_side, split
from formulations.components.zone import Zones
from formulations.errors import DesignError
from formulations.horizon import Horizon
from formulations.offers import Floats
from formulations.outcomes import saving
from formulations.outcomes.figures import Recorded
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.position import Position
from formulations.outcomes.stored import Book, Folder, Place, Summary, by_scenario
from formulations.outcomes.ties import Ties
from formulations.risk import Risk
from networks import Case
from networks.tables.writing import is_workbook


def load_outcome(folder: str | os.PathLike[str]) -> Outcome:
    """The outcome that `Outcome.save` wrote. Raises `networks.CaseError` if it cannot be read."""
    path = Path(folder)
    place = Book(path) if is_workbook(path) and not path.is_dir() else Folder(path)
    summary = place.summary()
    case = replace(place.case(), name=summary.field("case", str))
    position = _position(summary, case)
    if (status := summary.field("status", str)) not in (Status.OPTIMAL, Status.FEASIBLE):
        raise summary.damaged("status")
    biased = summary.field("ex_post", dict, optional=True) is not None
    outcome = Outcome(
        case=case,
        design=summary.field("design", str),
        status=Status(status),
        verified=summary.field("verified", bool),
        objective=summary.field("objective", float),
        bound=summary.field("bound", float, optional=True),
        gap=summary.field("gap", float, optional=True),
        method=summary.field("method", str),
        solver=summary.field("solver", str),
        seconds=summary.field("seconds", float),
        interrupted=summary.field("interrupted", bool),
        notes=tuple(map(str, summary.field("notes", list))),
        true_scenarios=place.case(saving.TRUE_SCENARIOS).scenarios if biased else None,
        _position=position,
        _figures=_figures(place, summary, case, position.system),
        _rules=None if summary.part("rules").field("custom", bool) else position,
    )
    # A user's own design is not saved, and without it the ties could not be found again.
    if outcome._rules is None:
        vars(outcome)["ties"] = _ties(summary, position.system)
    return outcome


def _position(summary: Summary, case: Case) -> Position:
    periods, bidders = Horizon.of(case).periods, list(summary.field("virtual_bids", dict))
    if not set(bidders) <= set(case.grid.buses):
        raise summary.damaged("virtual_bids")
    sales = summary.numbers("virtual_bids", bidders, periods).T
    system = System.of(
        case, {b: s if periods else s[0] for b, s in zip(bidders, sales, strict=True)}
    )
    system = _with_levers(system, summary, case)
    sellers, farms, rules = system.sellers, system.farms.names, summary.part("rules")

    def detail(name: str, of: Iterable[str]) -> Floats:
        return summary.part("details").numbers(name, of, periods)

    shown = split(sellers, summary.numbers("schedule", names(sellers), periods))
    plan = merged(part.within_limits(part.with_output(part.sign * mw)) for part, mw in shown)
    constant = system.plan(None, [system.loads, system.bids])
    if "details" in summary.fields and "penalties" in summary.field("details", dict):
        penalties = detail("penalties", names(sellers))
    else:
        by_farm = summary.numbers("penalties", farms, ())
        penalties = side_by_side(
            sellers,
            lambda part: np.zeros_like(part.cost) + (by_farm if part is system.farms else 0),
        )
    return Position(
        system,
        merged([plan, constant, _details(system, detail)]),
        caps=summary.numbers("wind_caps", farms, periods),
        penalties=penalties,
        traded=rules.field("traded", bool),
        auctioned=rules.field("auctioned", bool),
        added_cost=summary.field("added_cost", float) if "added_cost" in summary.fields else 0.0,
        risk=_risk(summary),
    )


def _with_levers(system: System, summary: Summary, case: Case) -> System:
    """With the reserves and the transfer capacities, if the market had any."""
    periods, units = system.horizon.periods, case.units.index
    if "reserves" in summary.fields:
        held = np.zeros((len(WAYS), *system.units.cost.shape))
        for way, table in zip(WAYS, held, strict=True):
            table[:, : len(units)] = summary.part("reserves").numbers(way, units, periods)
        system = system.with_reserves(case, held)
    if "transfers" in summary.fields:
        try:
            borders = Zones.of(case).names
        except DesignError:
            raise summary.damaged("transfers") from None
        limits = summary.numbers("transfers", borders, periods, optional=True)
        system = system.with_zones(case, np.where(np.isnan(limits), np.inf, limits))
    return system


def _risk(summary: Summary) -> Risk | None:
    if "risk_level" not in summary.fields:
        return None
    try:
        return Risk.of(summary.field("risk_aversion", float), summary.field("risk_level", float))
    except DesignError:
        raise summary.damaged("risk_level") from None


def _figures(place: Place, summary: Summary, case: Case, system: System) -> Recorded:
    scenarios, periods = case.scenarios.probability.index.tolist(), system.horizon.periods
    lines, buses = system.lines.names, system.buses

    def table(name: str, of: Iterable[str]) -> Floats:
        return by_scenario(place, name, scenarios, periods, of)

    details = _details(system, lambda name, of: table(f"balancing_{name}", of))
    shown: list[tuple[Participants, Floats]]
    shown = split(system.connected, table("dispatch", names(system.connected)))
    simple = [part.with_output(part.sign * mw) for part, mw in shown if len(part.results) == 1]
    network = {"flow": summary.numbers("flows", lines, periods, optional=True)}
    real = {"flow": table("balancing_flows", [*lines, *case.links.index])[..., : len(lines)]}
    if system.losses:
        network["loss"] = summary.numbers("losses", lines, periods, optional=True)
        real["loss"] = table("balancing_loss", lines)
    informed = place.has(saving.INFORMATION_PRICES)
    return Recorded(
        costs=by_scenario(place, "costs", scenarios, (), ["cost"])[:, 0, 0],
        delivered=merged([*simple, details]),
        network=network,
        balancing_network=real,
        prices=summary.numbers("prices", buses, periods, optional=True),
        balancing_prices=table("balancing_prices", buses),
        information=table(saving.INFORMATION_PRICES, names(system.regulated)) if informed else None,
        reserve_prices=summary.numbers("reserve_prices", WAYS, periods)
        if system.reserves
        else None,
    )


def _details(system: System, read: Callable[[str, Iterable[str]], Floats]) -> Quantities:
    parts = saving.detailed(system)
    return {name: read(name, part.names) for part in parts for name in part.results}


def _ties(summary: Summary, system: System) -> Ties | None:
    if summary.field("ties", dict, optional=True) is None:
        return None
    tie, sellers, horizon = summary.part("ties"), names(system.sellers), system.horizon
    cost = tie.field("pro_rata_cost", float, optional=True)
    schedule = tie.numbers("pro_rata_schedule", sellers, horizon.periods)
    return Ties(
        tuple(map(str, tie.field("participants", list))),
        horizon.labelled(schedule, sellers, "schedule"),
        math.inf if cost is None else cost,
    )
