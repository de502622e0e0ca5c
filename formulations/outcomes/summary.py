"""An outcome's headline figures as plain values for strict JSON, and as HTML for notebooks."""

from __future__ import annotations

import html
import math
from typing import TYPE_CHECKING, Any

import pandas as pd

from formulations.errors import DesignError, NoSolution

if TYPE_CHECKING:
    from formulations.outcomes.outcome import Outcome


def summary(outcome: Outcome) -> dict[str, Any]:
    try:
        ties, notes = outcome.ties, outcome.notes
    except NoSolution as error:
        # The schedule is verified all the same, and must not be lost with the search for ties.
        ties, notes = None, (*outcome.notes, f"Ties are unknown. {error}")
    document = {
        "case": outcome.case.name,
        "design": outcome.design,
        "status": str(outcome.status),
        "expected_cost": outcome.expected_cost,
        "day_ahead_cost": outcome.day_ahead_cost,
        "balancing_cost": outcome.balancing_cost,
        "objective": outcome.objective,
        "bound": outcome.bound,
        "gap": outcome.gap,
        "verified": outcome.verified,
        "method": outcome.method,
        "solver": outcome.solver,
        "seconds": outcome.seconds,
        "interrupted": outcome.interrupted,
        "notes": notes,
        "schedule": outcome.schedule,
        "wind_caps": outcome.wind_caps,
        "penalties": outcome.penalties,
        "virtual_bids": outcome.virtual_bids,
        "prices": outcome.prices,
        "flows": outcome.flows,
        "profit": outcome.profit,
        "ties": ties and vars(ties),
        "ex_post": _ex_post(outcome),
    }
    return {key: plain(value) for key, value in document.items()}


def _ex_post(outcome: Outcome) -> dict[str, Any] | None:
    if outcome.true_scenarios is None:
        return None
    try:
        actual = outcome.ex_post
    except (NoSolution, DesignError) as error:
        return {"expected_cost": None, "message": str(error)}
    return {
        "expected_cost": actual.expected_cost,
        "balancing_cost": actual.balancing_cost,
        "profit": actual.profit,
        "wind_revenue": actual.settlement.expected["payment"][outcome.wind_caps.index],
    }


def as_html(outcome: Outcome) -> str:
    title = html.escape(f"{outcome.case.name}: {outcome.design}, {outcome.status}")
    costs = {
        "expected": outcome.expected_cost,
        "day-ahead": outcome.day_ahead_cost,
        "balancing": outcome.balancing_cost,
    }
    tables = (pd.Series(costs, name="cost"), outcome.schedule, outcome.prices)
    bodies = (t.to_frame().to_html(max_rows=30, float_format="{:,.2f}".format) for t in tables)
    notes = (f"<p>{html.escape(note)}</p>" for note in outcome.notes)
    return "\n".join([f"<p><strong>{title}</strong></p>", *notes, *bodies])


def plain(value: Any) -> Any:
    """Nested dicts, lists and Python scalars, with None for numbers that JSON does not have."""
    if isinstance(value, pd.Series | dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value
