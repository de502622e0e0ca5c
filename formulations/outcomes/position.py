"""What the day ahead decided, and the models that take it up again."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

import bilevel
from formulations.components import Quantities, System
from formulations.components.link import Links
from formulations.components.reserve import WAYS, reserve_block
from formulations.components.system import merged, names, side_by_side
from formulations.horizon import ByPeriod, Labelled, Table
from formulations.markets import system_of, write_balancing, write_day_ahead
from formulations.offers import Floats
from formulations.risk import Risk
from networks import Case


@dataclass(frozen=True, eq=False)
class Position:
    """The participants' day-ahead `plan`, the farms' `caps`, and the sellers' `penalties`.

    Each is in arrays [period, name]. It is `traded` unless it is only a setpoint, and `auctioned`
    if the day-ahead market chose it on the offers alone. `added_cost` is what the design pays
    besides the two markets, reserves included, and `risk` how it weighed the scenarios.
    """

    system: System
    plan: Quantities
    caps: Floats
    penalties: Floats
    traded: bool
    auctioned: bool
    added_cost: float = 0.0
    risk: Risk | None = None

    @classmethod
    def of(cls, day_ahead: pyo.Block, case: Case, bids: ByPeriod | None = None) -> Position:
        """Read a solved day-ahead block, in which virtual `bids` were sold."""
        system, traded = system_of(day_ahead, case).with_bids(bids), hasattr(day_ahead, "balance")
        # A solver may leave a reserve or a transfer capacity just below zero.
        system = system.as_on(day_ahead, case, lambda table: np.maximum(values(table), 0.0))
        horizon, farms = system.horizon, system.farms
        caps = values(horizon.members(day_ahead.cap, farms.names)) if traded else farms.maximum
        raised = {key: pyo.value(p) for key, p in day_ahead.penalty.items()} if traded else {}
        sellers = [name for part in system.sellers for name in part.names]
        return cls(
            system,
            solved_plan(day_ahead, system),
            caps=np.clip(caps, 0.0, farms.maximum),
            penalties=horizon.numbers(raised, sellers, "seller", "penalty")[0],
            traded=traded,
            auctioned=isinstance(day_ahead, bilevel.Follower),
        )

    @cached_property
    def output(self) -> Floats:
        """Each seller's signed output."""
        return side_by_side(self.system.sellers, lambda part: part.output(self.plan))

    @property
    def schedule(self) -> Labelled:
        sellers = self.system.sellers
        shown = self.output * side_by_side(sellers, lambda part: part.sign)
        return self.system.horizon.labelled(shown, names(sellers), "schedule")

    @property
    def least(self) -> Floats:
        """The least output that each seller offered."""
        return side_by_side(self.system.sellers, lambda part: part.minimum) + self._held("down")

    @property
    def most(self) -> Floats:
        """The most, which for a farm is its cap."""
        farms = self.system.farms
        most = side_by_side(self.system.sellers, lambda p: self.caps if p is farms else p.maximum)
        return most - self._held("up")

    def _held(self, way: str) -> Floats:
        """The MW of each seller that are kept free as reserve."""
        held, reserves = np.zeros_like(self.output), self.system.reserves
        if reserves is not None:
            held[:, : len(reserves.names)] = reserves.held[WAYS.index(way)]
        return held

    @property
    def asked(self) -> Floats:
        """The price that each seller asks for one more MW, with any penalty."""
        marginal = side_by_side(
            self.system.sellers, lambda part: part.cost + part.slope * part.output(self.plan)
        )
        return np.asarray(marginal + self.penalties)

    @property
    def production_cost(self) -> float:
        hourly = side_by_side(self.system.participants, lambda p: p.production_cost(self.plan))
        return float(self.system.horizon.total(hourly).sum())

    def write(self, block: pyo.Block, caps: Floats | None = None) -> None:
        """Write the day-ahead market that this position was taken in, or that with other caps."""
        sellers = self.system.horizon.keys(names(self.system.sellers).tolist())
        raised = zip(sellers, self.penalties.ravel().tolist(), strict=True)
        penalties = {key: penalty for key, penalty in raised if penalty}
        write_day_ahead(block, self.system, self.caps if caps is None else caps, penalties)

    def auction(self, case: Case) -> pyo.ConcreteModel:
        """The day-ahead market alone, as a follower whose leader has no objective yet."""
        m = pyo.ConcreteModel()
        m.day_ahead = bilevel.Follower()
        self.write(m.day_ahead)
        return m

    def balancing(self, case: Case) -> pyo.ConcreteModel:
        """The balancing of this schedule in the scenarios of `case`."""
        m = pyo.ConcreteModel()
        m.balancing = write_balancing(self.system, case.scenarios, self.plan)
        m.cost = pyo.Objective(expr=m.balancing.expectation() + self.added_cost)
        return m


@dataclass(frozen=True)
class Replay:
    """A user's design with the `decisions` that it took, by variable name.

    It gives the same two models as a `Position`, with whatever the user added to the blocks.
    """

    design: Callable[[Case], pyo.ConcreteModel]
    decisions: Mapping[str, float]
    added_cost: float

    @classmethod
    def of(
        cls, design: Callable[[Case], pyo.ConcreteModel], solved: pyo.ConcreteModel, added: float
    ) -> Replay:
        decided = _before_balancing(solved, pyo.Var)
        return cls(design, {v.name: v.value for v in decided if v.value is not None}, added)

    def auction(self, case: Case) -> pyo.ConcreteModel:
        m = self._fixed(case, but="day_ahead")
        m.del_component(m.balancing)
        return m

    def balancing(self, case: Case) -> pyo.ConcreteModel:
        m = self._fixed(case, but="balancing")
        m.day_ahead.deactivate()
        m.replayed_cost = pyo.Objective(expr=m.balancing.expectation() + self.added_cost)
        return m

    def _fixed(self, case: Case, but: str) -> pyo.ConcreteModel:
        """The design afresh, with nothing left to decide or to satisfy outside one block."""
        m = self.design(case)
        kept = m.component(but)
        for variable in _before_balancing(m, pyo.Var):
            if not within(variable, kept) and variable.name in self.decisions:
                variable.fix(self.decisions[variable.name], skip_validation=True)
        for row in list(_before_balancing(m, (pyo.Constraint, pyo.Objective))):
            if not within(row, kept):
                row.deactivate()
        if (reserves := reserve_block(m)) is not None:
            reserves.deactivate()
        return m


def solved_plan(day_ahead: pyo.Block, system: System) -> Quantities:
    """What the participants do on a solved day-ahead block. Among setpoints, links do nothing."""
    plans = []
    for part in system.participants:
        if isinstance(part, Links) and not hasattr(day_ahead, "balance"):
            plans.append(part.with_flow(np.zeros_like(part.capacity)))
        else:
            tables = part.plan(day_ahead, system.horizon).items()
            plans.append(part.within_limits({name: values(table) for name, table in tables}))
    return merged(plans)


def solved_network(day_ahead: pyo.Block, system: System) -> Quantities:
    """The lines' flows, and any losses, on a solved day-ahead block."""
    return {
        name: values(system.horizon.members(day_ahead.component(name), system.lines.names))
        for name in system.line_results
    }


def values(table: Table) -> Floats:
    """The numbers that a table of solved Pyomo components holds."""
    if table.dtype != object:
        return table
    return np.array([pyo.value(entry) for entry in table.flat], float).reshape(table.shape)


def within(item: Any, block: pyo.Block) -> bool:
    parent = item.parent_block()
    return parent is not None and (parent is block or within(parent, block))


def _before_balancing(m: pyo.ConcreteModel, kinds: Any) -> Iterator[Any]:
    balancing = m.component("balancing")
    return (item for item in m.component_data_objects(kinds) if not within(item, balancing))
