"""One stage of the market, while its components write themselves on its Pyomo block."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike

import bilevel
from formulations.horizon import Horizon, Mask, Table
from formulations.offers import Floats, Quantity


class Market:
    """Declares variables and rows a table at a time, and gathers injections and costs.

    Each method puts a Pyomo component of that `name` on the block, indexed by `names` and periods,
    for the entries `where` a mask holds. The table of its members that it returns has 0 elsewhere,
    and is kept in `tables`.
    """

    def __init__(self, block: pyo.Block, horizon: Horizon, buses: Sequence[str]) -> None:
        self.block, self.horizon, self.buses = block, horizon, buses
        self.tables: dict[str, Table] = {}
        self._sets: dict[tuple[Any, ...], pyo.Set] = {}
        self._injections: list[list[Quantity]] = [[] for _ in range(len(horizon) * len(buses))]
        self._costs: list[Quantity] = []

    def variables(
        self,
        name: str,
        names: Sequence[Any],
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        where: ArrayLike = True,
    ) -> Table:
        chosen = self._mask(names, where)
        variables = self._add(name, pyo.Var(self._set(names, chosen)), chosen)[chosen]
        for variable, least, most in zip(variables, *_picked(chosen, lower, upper), strict=True):
            if least > -math.inf:
                variable.lower = least
            if most < math.inf:
                variable.upper = most
        return self.tables[name]

    def uncertain(
        self, name: str, names: Sequence[Any], paths: Floats, where: ArrayLike = True
    ) -> Table:
        """`paths` has a table for each scenario, with only the columns that `where` picks."""
        chosen, values = self._mask(names, where), paths.reshape(len(paths), -1)
        return self._add(name, bilevel.Uncertain(self._set(names, chosen), values=values), chosen)

    def expressions(
        self, name: str, names: Sequence[Any], table: Table, where: ArrayLike = True
    ) -> Table:
        chosen = self._mask(names, where)
        entries = iter(table[chosen].tolist())
        component = pyo.Expression(self._set(names, chosen), rule=lambda *_: next(entries))
        return self._add(name, component, chosen)

    def rows(
        self,
        name: str,
        names: Sequence[Any],
        body: Table,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        where: ArrayLike = True,
    ) -> None:
        """lower ≤ body ≤ upper, wherever one of the two is finite."""
        chosen = self._mask(names, where) & (np.isfinite(lower) | np.isfinite(upper))
        rows = map(_between, body[chosen].tolist(), *_picked(chosen, lower, upper))
        self.block.add_component(
            name, pyo.Constraint(self._set(names, chosen), rule=lambda *_: next(rows))
        )

    def inject(self, at: ArrayLike, power: Table) -> None:
        """Put each column's MW in at its bus, given by position."""
        places = np.arange(len(self.horizon))[:, None] * len(self.buses) + np.asarray(at, int)
        for place, term in zip(places.ravel().tolist(), power.ravel().tolist(), strict=True):
            self._injections[place].append(term)

    def add_cost(self, amount: Table, price: Floats, slope: Floats | None = None) -> None:
        """Add price·amount + ½·slope·amount² an hour."""
        self._costs.append(self.priced(amount, price, price != 0))
        if slope is not None and (curved := slope != 0).any():
            halves = 0.5 * self.horizon.hours[:, None] * slope
            self._costs.extend((halves[curved] * amount[curved] * amount[curved]).tolist())

    def priced(self, amount: Table, price: Table, where: Mask) -> Quantity:
        """The sum of price·amount over the horizon."""
        terms = (self.horizon.hours[:, None] * price)[where] * amount[where]
        return pyo.quicksum(terms.tolist())

    @property
    def cost(self) -> Quantity:
        return pyo.quicksum(self._costs)

    def balance(self) -> None:
        """Write `excess` and `balance` by bus. It is in MWh, so that its dual is a price."""
        # As an Expression, a bus with nothing variable still has a row, be it true or false.
        sums = self.horizon.table([pyo.quicksum(terms) for terms in self._injections])
        excess = self.expressions("excess", self.buses, sums)
        self.rows("balance", self.buses, self.horizon.hours[:, None] * excess, 0.0, 0.0)

    def _mask(self, names: Sequence[Any], where: ArrayLike) -> Table:
        return np.full((len(self.horizon), len(names)), where, bool)

    def _set(self, names: Sequence[Any], chosen: Table) -> pyo.Set:
        """Components with the same indices share a set, which takes longer to make than they do."""
        known = (*names, chosen.tobytes()) if chosen.any() else ()
        if known not in self._sets:
            keys = list(compress(self.horizon.keys(names), chosen.ravel().tolist()))
            self._sets[known] = pyo.Set(initialize=keys)
            self._sets[known].construct()
        return self._sets[known]

    def _add(self, name: str, component: Any, chosen: Table) -> Table:
        self.block.add_component(name, component)
        table = self.tables[name] = np.zeros(chosen.shape, object)
        table[chosen] = np.fromiter(component.values(), object, len(component))
        return table


def _picked(chosen: Table, *limits: ArrayLike) -> list[list[float]]:
    return [np.full(chosen.shape, limit, float)[chosen].tolist() for limit in limits]


def _between(body: Quantity, lower: float, upper: float) -> Any:
    if lower == upper:
        return body == lower
    if lower == -math.inf:
        return body <= upper
    return body >= lower if upper == math.inf else pyo.inequality(lower, body, upper)
