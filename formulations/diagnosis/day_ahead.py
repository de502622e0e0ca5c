"""Why a day-ahead market cannot clear: the limits whose removal would let it are the cause."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pyomo.core as pyo

import bilevel
from formulations.components import System
from formulations.diagnosis.imbalances import describe, listed_imbalances, relax
from formulations.errors import Imbalance
from formulations.horizon import Horizon
from formulations.markets import day_ahead_market
from networks import Case
from networks.errors import quoted

Cause: TypeAlias = tuple[str, tuple[Imbalance, ...]]

# A store that must end full takes the blame before a bus does, whatever its efficiency.
_MISSED_LEVEL = 1e-3


def day_ahead_cause(case: Case, market: pyo.Block) -> Cause | None:
    """Why the plain market cannot clear under the same caps, and the least that would let it."""
    if not hasattr(market, "balance"):
        return None
    m = pyo.ConcreteModel()
    caps = {farm: pyo.value(cap) for farm, cap in market.cap.items() if cap.is_fixed()}
    day_ahead_market(m, case, caps=caps)
    relax(m, case)
    if (imbalances := _least_imbalances(m, case)) is None:
        if _clears_without(m, case, "quota", lambda found: found is not None):
            return "no output within the units' limits meets the quotas.", ()
        if _clears_without(m, case, "store_level", lambda found: found is not None):
            return "a store with no initial level cannot end the horizon where it began.", ()
        return "no flows meet the lines' limits and phase shifts, whatever is produced.", ()
    if not imbalances:
        return None
    where = describe(imbalances)
    if _clears_without(m, case, "ramp"):
        return (
            f"the units cannot ramp fast enough, so {where}. Raise their ramp limits.",
            imbalances,
        )
    if _clears_without(m, case, "quota"):
        return f"within the quotas, {where}. Widen the quotas.", imbalances
    if len(case.storage) and (unfilled := _unfilled_store(m, case, Horizon.of(case))):
        return f"{unfilled} To get there, {where}.", imbalances
    if imbalances[0].shortfall > 0:
        advice = "Add capacity or raise the limits of lines; load is not shed a day ahead."
    else:
        advice = "Lower the units' minimum output, or raise the limits of lines."
    return f"{where}. {advice}", imbalances


def restricted_cause(case: Case, m: pyo.ConcreteModel, system: System) -> Cause | None:
    """The same for the design's own day-ahead market, within its reserves and its zones."""
    alone = m.clone()
    alone.del_component(alone.balancing)
    for block in (alone, alone.day_ahead):
        for objective in block.component_data_objects(pyo.Objective, descend_into=False):
            objective.deactivate()
    relax(alone.day_ahead, case)
    if isinstance(alone.day_ahead, bilevel.Follower):
        alone.least_imbalance = pyo.Objective(expr=alone.day_ahead.imbalance.expr)
    if not bilevel.solve(alone).verified:
        return day_ahead_cause(case, m.day_ahead)
    if not (imbalances := _shortfalls(alone.day_ahead, case)):
        return None
    remedies = {"raise the transfer capacities": system.zones, "hold less reserve": system.reserves}
    advice = " or ".join(remedy for remedy, applies in remedies.items() if applies)
    return f"{describe(imbalances)}. Add capacity, or {advice}.", imbalances


def _least_imbalances(m: pyo.ConcreteModel, case: Case) -> tuple[Imbalance, ...] | None:
    return _shortfalls(m, case) if bilevel.solve(m).verified else None


def _shortfalls(market: pyo.Block, case: Case) -> tuple[Imbalance, ...]:
    shortfalls = np.array([pyo.value(mw) for mw in market.shortfall.values()], float)
    return listed_imbalances(case, Horizon.of(case).by_period(shortfalls), None)


def _clears_without(
    m: pyo.ConcreteModel,
    case: Case,
    name: str,
    enough: Callable[[tuple[Imbalance, ...] | None], bool] = lambda found: found == (),
) -> bool:
    """Whether the rows of this name are all that stands in the way."""
    if (rows := m.component(name)) is None:
        return False
    rows.deactivate()
    found = _least_imbalances(m, case)
    rows.activate()
    return enough(found)


def _unfilled_store(m: pyo.ConcreteModel, case: Case, horizon: Horizon) -> str | None:
    """The store that the market cannot fill, if the market clears once that is excused."""
    levels = horizon.members(m.level, case.storage.index.tolist())
    floors = {(t, s): level.lb for (t, s), level in np.ndenumerate(levels) if level.lb > 0}
    m.level.setlb(0)
    m.missed = pyo.Var(list(floors), bounds=(0, None))
    m.floor = pyo.Constraint(
        list(floors), rule={at: levels[at] + m.missed[at] >= floors[at] for at in floors}
    )
    m.imbalance.expr += _MISSED_LEVEL * pyo.quicksum(m.missed.values())
    if not floors or _least_imbalances(m, case) != ():
        return None
    t, s = max(floors, key=lambda at: m.missed[at].value)
    reached = pyo.value(levels[t, s])
    return (
        f"store {quoted(case.storage.index[s])} cannot reach its "
        f"{'final level' if t == len(horizon) - 1 else 'minimum'} of {floors[t, s]:,.6g} MWh"
        f"{horizon.during(t)}: the market can spare only enough for {reached:,.6g} MWh."
    )
