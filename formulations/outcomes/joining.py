"""The outcome of a day whose periods are independent, from the outcomes of its periods."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bilevel import Status
from formulations.components import Quantities, System
from formulations.errors import DesignError
from formulations.offers import Floats
from formulations.outcomes.figures import Recorded
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.position import Position
from networks import Case


def require_independent(case: Case, purpose: str) -> None:
    """Refuse a case in which anything ties one period to another, or to the hour before."""
    system = System.of(case)
    ties = {
        "ramp limits": system.units.coupled.any(),
        "stores": system.stores,
        "quotas": system.quotas,
    }
    if found := [name for name, present in ties.items() if present]:
        raise DesignError(
            f"{purpose} needs periods that are independent, and this case has {' and '.join(found)}"
            ". Remove them, or study one period with case.at(period)."
        )


def joined(case: Case, hours: Sequence[Outcome]) -> Outcome:
    """`hours` are the outcomes of `case.at(period)`, in order and under one design."""
    first, length = hours[0], case.hours
    positions, figures = [hour._position for hour in hours], [hour._figures for hour in hours]
    sales = {
        (bus, period): mw
        for period, hour in zip(case.periods.index, hours, strict=True)
        for bus, mw in hour.virtual_bids.items()
    }
    system = System.of(case, sales)
    bids = system.bids.sales
    closed = np.zeros((len(case.scenarios), *bids.shape))
    position = Position(
        system,
        {**_each([p.plan for p in positions]), "sales": bids},
        _stacked([p.caps for p in positions]),
        _stacked([p.penalties for p in positions]),
        first._position.traded,
        first._position.auctioned,
        float(length @ [p.added_cost for p in positions]),
    )
    informed = [f.information for f in figures if f.information is not None]
    recorded = Recorded(
        costs=length @ np.array([f.costs for f in figures]),
        delivered={**_each([f.delivered for f in figures]), "sales": closed},
        network=_each([f.network for f in figures]),
        balancing_network=_each([f.balancing_network for f in figures]),
        prices=_stacked([f.prices for f in figures]),
        balancing_prices=_stacked([f.balancing_prices for f in figures]),
        information=_stacked(informed) if informed else None,
    )
    objective, bounds = float(length @ [h.objective for h in hours]), [h.bound for h in hours]
    bound = None if None in bounds else float(length @ np.array(bounds, float))
    proved = all(hour.status == Status.OPTIMAL for hour in hours)
    return replace(
        first,
        case=case,
        status=Status.OPTIMAL if proved else Status.FEASIBLE,
        objective=objective,
        bound=bound,
        gap=None if bound is None else abs(objective - bound) / max(abs(objective), 1.0),
        seconds=sum(hour.seconds for hour in hours),
        interrupted=any(hour.interrupted for hour in hours),
        notes=tuple(dict.fromkeys(note for hour in hours for note in hour.notes)),
        _position=position,
        _figures=recorded,
        _rules=position,
    )


def _stacked(tables: Sequence[Floats]) -> Floats:
    return np.concatenate(tables, axis=-2)


def _each(by_period: Sequence[Quantities]) -> Quantities:
    """All but the virtual bids, which need not be at the same buses in each period."""
    return {n: _stacked([q[n] for q in by_period]) for n in by_period[0] if n != "sales"}
