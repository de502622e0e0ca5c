"""What the day ahead decided, and the models that take it up again."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyomo.environ as pyo

import bilevel
from formulations import tolerances
from formulations.blocks import balancing_market, day_ahead_market, setpoints
from formulations.offers import Floats, Offer, Offers, names
from networks import Case


@dataclass(frozen=True)
class Position:
    """Each participant's signed day-ahead `output`, and the farms' `caps` and `penalties`.

    It is `traded` unless it is only a setpoint, and `auctioned` if the day-ahead market chose it
    on the offers alone.
    """

    offers: Offers
    output: Floats
    caps: Mapping[str, float]
    penalties: Mapping[str, float]
    traded: bool
    auctioned: bool

    @classmethod
    def of(cls, day_ahead: pyo.Block, offers: Offers) -> Position:
        """Read a solved day-ahead block."""
        x = {**day_ahead.output, **day_ahead.wind}
        schedule = [offer.sign * x[offer.name].value for offer in offers.scheduled]
        traded = hasattr(day_ahead, "balance")
        caps = day_ahead.cap if traded else {farm.name: farm.maximum for farm in offers.farms}
        return cls(
            offers,
            offers.signed_output(schedule),
            caps={
                farm.name: min(max(float(pyo.value(caps[farm.name])), 0.0), farm.maximum)
                for farm in offers.farms
            },
            penalties=dict(day_ahead.penalty.items()) if traded else {},
            traded=traded,
            auctioned=isinstance(day_ahead, bilevel.Follower),
        )

    @property
    def by_name(self) -> dict[str, float]:
        return dict(zip((offer.name for offer in self.offers), self.output.tolist(), strict=True))

    @property
    def schedule(self) -> pd.Series[float]:
        offers = self.offers.scheduled
        shown = self.output[: len(offers)] * [offer.sign for offer in offers] + 0.0
        return pd.Series(shown, names(offers), name="schedule")

    @property
    def sales(self) -> dict[str, float]:
        """The MW that virtual bidders sell, by bus."""
        return {bid.bus: bid.minimum for bid in self.offers.virtual}

    def asked(self, offer: Offer, output: float) -> float:
        """The price that an offer asks for one more MW at this output, with any penalty."""
        return offer.marginal_cost(output) + self.penalties.get(offer.name, 0.0)

    def indifferent(self, offer: Offer, output: float, price: float) -> bool:
        return abs(price - self.asked(offer, output)) <= tolerances.PRICE * max(abs(price), 1.0)

    @property
    def production_cost(self) -> float:
        pairs = zip(self.offers, self.output.tolist(), strict=True)
        return float(sum(offer.production_cost(output) for offer, output in pairs))

    def auction(self, case: Case) -> pyo.ConcreteModel:
        """The day-ahead market alone, as a follower whose leader has no objective yet."""
        m = pyo.ConcreteModel()
        m.day_ahead = bilevel.Follower()
        day_ahead_market(
            m.day_ahead, case, caps=self.caps, penalties=self.penalties, injections=self.sales
        )
        return m

    def balancing(self, case: Case) -> pyo.ConcreteModel:
        """The balancing of this schedule in the scenarios of `case`."""
        m = pyo.ConcreteModel()
        m.day_ahead = pyo.Block()
        setpoints(m.day_ahead, self.offers)
        output = self.by_name
        for name, variable in (*m.day_ahead.output.items(), *m.day_ahead.wind.items()):
            variable.fix(output[name])
        m.balancing = balancing_market(case, m.day_ahead)
        m.cost = pyo.Objective(expr=m.balancing.expectation())
        return m


@dataclass(frozen=True)
class Replay:
    """A user's design with the `decisions` that it took, by variable name.

    It gives the same two models as a `Position`, with whatever the user added to the blocks.
    """

    design: Callable[[Case], pyo.ConcreteModel]
    decisions: Mapping[str, float]

    @classmethod
    def of(cls, design: Callable[[Case], pyo.ConcreteModel], solved: pyo.ConcreteModel) -> Replay:
        decided = _before_balancing(solved, pyo.Var)
        return cls(design, {v.name: v.value for v in decided if v.value is not None})

    def auction(self, case: Case) -> pyo.ConcreteModel:
        m = self._fixed(case, but="day_ahead")
        m.del_component(m.balancing)
        return m

    def balancing(self, case: Case) -> pyo.ConcreteModel:
        m = self._fixed(case, but="balancing")
        m.day_ahead.deactivate()
        m.replayed_cost = pyo.Objective(expr=m.balancing.expectation())
        return m

    def _fixed(self, case: Case, but: str) -> pyo.ConcreteModel:
        """The design afresh, with nothing left to decide or to satisfy outside one block."""
        m = self.design(case)
        kept = m.component(but)
        for variable in _before_balancing(m, pyo.Var):
            if not _within(variable, kept) and variable.name in self.decisions:
                variable.fix(self.decisions[variable.name], skip_validation=True)
        for row in list(_before_balancing(m, (pyo.Constraint, pyo.Objective))):
            if not _within(row, kept):
                row.deactivate()
        return m


def _before_balancing(m: pyo.ConcreteModel, kinds: Any) -> Iterator[Any]:
    balancing = m.component("balancing")
    return (item for item in m.component_data_objects(kinds) if not _within(item, balancing))


def _within(item: Any, block: pyo.Block) -> bool:
    parent = item.parent_block()
    return parent is not None and (parent is block or _within(parent, block))
