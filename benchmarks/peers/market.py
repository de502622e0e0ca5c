"""The two markets with linear costs, written out as plain columns and rows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import highspy
import numpy as np

from benchmarks.records import Unsupported
from networks import Case

Terms = dict[int, float]
"""Coefficients by column."""


@dataclass
class Linear:
    """A minimisation that is being written."""

    bounds: list[tuple[float, float]] = field(default_factory=list)
    costs: list[float] = field(default_factory=list)
    rows: list[tuple[float, Terms, float]] = field(default_factory=list)
    binaries: list[int] = field(default_factory=list)
    constant: float = 0.0

    def column(self, lower: float = -math.inf, upper: float = math.inf, cost: float = 0.0) -> int:
        self.bounds.append((lower, upper))
        self.costs.append(cost)
        return len(self.costs) - 1

    def highs(self) -> Any:
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        lower, terms, upper = zip(*self.rows, strict=True)
        starts = np.cumsum([0, *map(len, terms)], dtype=np.int32)
        highs.passModel(
            *(len(self.costs), len(terms), starts[-1]),
            *(highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, self.constant),
            *(np.array(self.costs), *np.array(self.bounds, float).T, lower, upper, starts),
            np.array([column for row in terms for column in row], np.int32),
            np.array([value for row in terms for value in row.values()], float),
            np.isin(np.arange(len(self.costs)), self.binaries).astype(np.int32),
        )
        return highs


@dataclass(frozen=True)
class Bilevel:
    """The improved design. The follower has `offers` on its `columns`, and the first `rows`."""

    whole: Linear
    caps: list[int]
    columns: range
    rows: int
    offers: Terms


class Market:
    """Writes a case's markets into `whole`."""

    def __init__(self, case: Case) -> None:
        _check(case)
        self.case, self.whole = case, Linear(constant=float(case.units["fixed_cost"].sum()))
        self.units: list[Any] = list(case.units.itertuples())
        self.farms: list[Any] = list(case.wind.itertuples())
        self._loads: list[Any] = list(case.loads.itertuples())
        self._lines: list[Any] = list(case.grid.lines.itertuples())

    def improved(self) -> Bilevel:
        whole, units, farms, scenarios = self.whole, self.units, self.farms, self.case.scenarios
        caps = [whole.column(0, farm.capacity) for farm in farms]
        output = [whole.column(unit.minimum, unit.capacity, unit.cost) for unit in units]
        wind = [whole.column(0, math.inf) for _ in farms]
        whole.rows += [(-math.inf, {w: 1, cap: -1}, 0) for w, cap in zip(wind, caps, strict=True)]
        sellers = dict(zip(output + wind, units + farms, strict=True))
        self._network([(seller.bus, column, 1.0) for column, seller in sellers.items()])
        follower = range(len(caps), len(whole.costs)), len(whole.rows)
        for probability, available in zip(
            scenarios.probability, scenarios.wind.values, strict=True
        ):
            self.balancing(output, probability, available.tolist())
        return Bilevel(whole, caps, *follower, {j: seller.cost for j, seller in sellers.items()})

    def balancing(self, output: list[int], probability: float, available: list[float]) -> list[int]:
        """Add one scenario's market, and return the columns of its wind."""
        whole, injections = self.whole, []
        for unit, x in zip(self.units, output, strict=True):
            injections.append((unit.bus, x, 1.0))
            if unit.up_limit:
                up = whole.column(0, unit.up_limit, probability * unit.up_cost)
                whole.rows.append((-math.inf, {x: 1, up: 1}, unit.capacity))
                injections.append((unit.bus, up, 1.0))
            if unit.down_limit:
                down = whole.column(0, unit.down_limit, -probability * unit.down_cost)
                whole.rows.append((unit.minimum, {x: 1, down: -1}, math.inf))
                injections.append((unit.bus, down, -1.0))
        for load in self._loads:
            if load.demand > 0 and not math.isnan(load.shed_cost):
                shed = whole.column(0, load.demand, probability * load.shed_cost)
                injections.append((load.bus, shed, 1.0))
        wind = []
        for farm, most in zip(self.farms, available, strict=True):
            wind.append(whole.column(0, most, probability * farm.cost))
            injections.append((farm.bus, wind[-1], 1.0))
        self._network(injections)
        return wind

    def _network(self, injections: list[tuple[str, int, float]]) -> None:
        """Angles are scaled by the base power, which keeps the coefficients near 1."""
        grid, whole = self.case.grid, self.whole
        references = set(grid.references)
        angle = {bus: whole.column() for bus in grid.buses if bus not in references}
        balance: dict[str, Terms] = {bus: {} for bus in grid.buses}
        demand = dict.fromkeys(grid.buses, 0.0)
        for load in self._loads:
            demand[load.bus] += load.demand
        for bus, column, sign in injections:
            balance[bus][column] = sign
        for line in self._lines:
            weight = line.susceptance / self.case.base_mva
            ends = (line.from_bus, 1), (line.to_bus, -1)
            flow = {angle[bus]: sign * weight for bus, sign in ends if bus in angle}
            if min(line.max_flow, -line.min_flow) < math.inf:
                whole.rows.append((line.min_flow, flow, line.max_flow))
            for bus, sign in ends:
                _add(balance[bus], flow, -sign)
        whole.rows += [(demand[bus], balance[bus], demand[bus]) for bus in grid.buses]


def _add(terms: Terms, more: Mapping[int, float], factor: float) -> None:
    for column, value in more.items():
        terms[column] = terms.get(column, 0.0) + factor * value


def _check(case: Case) -> None:
    lines = case.grid.lines
    features = {
        "quadratic costs": case.units[["slope", "up_slope", "down_slope"]].to_numpy().any(),
        "elastic load": case.loads["value"].notna().any(),
        "uncertain demand": len(case.scenarios.demand.columns) > 0,
        "phase shifts": lines["shift"].any(),
        "lines of no reactance": lines["zero_reactance"].any(),
    }
    if found := [feature for feature, present in features.items() if present]:
        raise Unsupported(f"the peers' model has no {' or '.join(found)}")
