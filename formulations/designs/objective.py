"""What the built-in designs minimise."""

from __future__ import annotations

from typing import Any

import pyomo.core as pyo

from formulations.risk import Risk


def total_cost(
    m: pyo.ConcreteModel, risk_aversion: float | None = None, risk_level: float | None = None
) -> Any:
    """The cost of any reserves, and that of the scenarios: expected, or weighted toward the worst.

    The model keeps its `risk`, from which an outcome reports the CVaR.
    """
    m.risk = Risk.of(risk_aversion, risk_level)
    reserves = m.reserve_market.cost if hasattr(m, "reserve_market") else 0.0
    return reserves + (m.balancing.expectation() if m.risk is None else m.risk.measure(m.balancing))
