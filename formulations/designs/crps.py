"""Improved dispatch that penalises poor forecasts (Papakonstantinou and Pinson 2014)."""

from __future__ import annotations

import pyomo.core as pyo

from formulations.designs.improved import improved
from formulations.forecasts.penalties import wind_penalties
from formulations.forecasts.records import Record
from formulations.horizon import ByPeriod
from formulations.offers import ByName
from networks import Case


def crps(
    case: Case,
    *,
    forecast_bias: float | ByName | None = None,
    record: Record | None = None,
    score: str = "crps",
    reserves: ByPeriod | None = None,
    risk_aversion: float | None = None,
    risk_level: float | None = None,
) -> pyo.ConcreteModel:
    """The improved design, with each farm's offer raised by a penalty for poor forecasts.

    `case` holds the reported scenarios. See `wind_penalties` for the ways to score a farm.
    """
    penalties = wind_penalties(case, forecast_bias=forecast_bias, record=record, score=score)
    return improved(
        case,
        penalties=penalties,
        reserves=reserves,
        risk_aversion=risk_aversion,
        risk_level=risk_level,
    )
