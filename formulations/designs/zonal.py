"""A zonal day-ahead market Z with nodal balancing (Jensen, Kazempour and Pinson 2017).

    minimise Σₖ pₖ·Qₖ(x)  over x in Z(T)

The transfer capacities T are given in `zonal`, and are the operator's to choose in `transfers`.
"""

from __future__ import annotations

from numbers import Real

import numpy as np
import pyomo.core as pyo
from pyomo.common.collections import ComponentMap

import bilevel
from formulations.components.zone import Zones
from formulations.designs.objective import total_cost
from formulations.errors import DesignError
from formulations.forecasts.reports import wind_caps
from formulations.horizon import ByPeriod, Horizon
from formulations.markets import balancing_market, day_ahead_market
from formulations.offers import Floats
from formulations.reserving import clear_reserves_first
from networks import Case


def zonal(
    case: Case,
    *,
    transfer_share: float = 1.0,
    caps: ByPeriod | None = None,
    reserves: ByPeriod | None = None,
) -> pyo.ConcreteModel:
    """Each pair of joined zones may trade `transfer_share` of the capacity of the lines between.

    Each farm is capped at `caps` or its expectation.
    """
    if not (isinstance(transfer_share, Real) and 0 <= transfer_share <= 1):
        raise DesignError(f"The transfer share must be from 0 to 1, not {transfer_share!r}.")
    most = Zones.of(case).most
    limits = transfer_share * most if transfer_share else np.zeros_like(most)
    m = pyo.ConcreteModel()
    held = clear_reserves_first(m, case, reserves)
    m.day_ahead = bilevel.Follower()
    day_ahead_market(m.day_ahead, case, caps=wind_caps(case, caps), reserves=held, transfers=limits)
    m.balancing = balancing_market(case, m.day_ahead)
    m.cost = pyo.Objective(expr=total_cost(m))
    return m


def transfers(
    case: Case,
    *,
    caps: ByPeriod | None = None,
    reserves: ByPeriod | None = None,
    risk_aversion: float | None = None,
    risk_level: float | None = None,
) -> pyo.ConcreteModel:
    """The operator sets each transfer capacity, in each period, for the least expected cost.

    It may be anything from zero to the capacity of the lines between the two zones.
    """
    zones = Zones.of(case)
    borders = Horizon.of(case).keys(zones.names)
    most = np.minimum(zones.most, _all_supply(case)[:, None]).ravel().tolist()
    m = pyo.ConcreteModel()
    m.transfer = pyo.Var(borders, bounds={b: (0, mw) for b, mw in zip(borders, most, strict=True)})
    held = clear_reserves_first(m, case, reserves)
    m.day_ahead = bilevel.Follower()
    day_ahead_market(
        m.day_ahead, case, caps=wind_caps(case, caps), reserves=held, transfers=m.transfer
    )
    m.balancing = balancing_market(case, m.day_ahead)
    m.cost = pyo.Objective(expr=total_cost(m, risk_aversion, risk_level))
    m.usual = ComponentMap(zip(m.transfer.values(), most, strict=True))
    return m


def _all_supply(case: Case) -> Floats:
    """By period: no border needs to carry more, even if its lines have no limit."""
    tables = ("units", "wind", "storage", "links")
    capacities = [case.by_period(table, "capacity") for table in tables]
    others = [case.by_period("links", "reverse_capacity"), -case.by_period("loads", "demand")]
    return np.asarray(np.maximum(np.hstack([*capacities, *others]), 0.0).sum(axis=1))
