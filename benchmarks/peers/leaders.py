"""Siting, reserves, zones, price offers and risk, each as one big-M MILP from a case's tables.

It shares nothing with the product's models. Costs are linear, and periods may have ramps; stores
are only in the day-ahead market of `best_offers`.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from benchmarks.peers.kkt import Follower, optimal
from benchmarks.peers.market import Linear, Terms
from benchmarks.records import Claim
from networks import Case

_DUAL_M = 2000.0
_SLIP = 1e-9
"""A binary this far from whole lets a dual through of at most this times its big-M."""

Supply = list[tuple[str, Terms]]
"""The MW put in at buses."""


@dataclass(frozen=True)
class Study:
    """A design, with the candidate farms sized too if `siting`."""

    design: str
    siting: bool = False
    reserves: Mapping[str, float] | None = None
    transfer_share: float = 1.0
    risk_aversion: float = 0.0
    risk_level: float = 0.0


def least_cost(case: Case, study: Study, gap: float = 1e-9, time_limit: float = math.inf) -> Claim:
    writer = _Writer(case)
    writer.write(study)
    return _solve(writer.whole, gap, time_limit)


def best_offers(case: Case, owner: str, cap: float) -> Claim:
    """The least of minus the owner's day-ahead profit."""
    writer = _Writer(case)
    whole, mine = writer.whole, {}
    for table in (case.units, case.wind, case.storage):
        for name in table.index[table["owner"] == owner]:
            mine[name] = [whole.column(0, cap * hours) for hours in case.hours]
    with optimal(whole, _DUAL_M) as market:
        writer.day_ahead(market.costs, [[{} for _ in writer.farms]] * len(case.hours), None)
        true_costs = dict(market.costs)
        for name, offers in mine.items():
            for column, offer in zip(writer.sold[name], offers, strict=True):
                market.costs[column], market.offers[column] = 0.0, offer
    seller = [j for name in mine for j in (*writer.sold[name], *writer.inner[name])]
    _charge(whole, market.revenue(seller), -1.0)
    _charge(whole, {j: true_costs.get(j, 0.0) for j in seller}, 1.0)
    return _solve(whole, 1e-9, math.inf)


class _Writer:
    def __init__(self, case: Case) -> None:
        self.case, self.whole, self.periods = case, Linear(), range(len(case.hours))
        self.units: list[Any] = list(case.units.itertuples())
        self.farms: list[Any] = list(case.wind.itertuples())
        self.wind = case.scenarios.paths("wind")
        self.expected = np.tensordot(case.scenarios.probability.to_numpy(), self.wind, 1)
        self.demand = case.by_period("loads", "demand")
        self.sold: dict[str, list[int]] = defaultdict(list)
        self.inner: dict[str, list[int]] = defaultdict(list)
        self.share: dict[int, int] = {}
        self.held: list[list[tuple[int, int]]] = []

    def write(self, study: Study) -> None:
        whole, joint = self.whole, study.design == "stochastic"
        for j, farm in enumerate(self.farms):
            if study.siting and not math.isnan(farm.build_cost):
                price = farm.build_cost * farm.capacity * self.case.hours.sum()
                self.share[j] = whole.column(0, 1, price)
        if self.case.units["up_reserve_cost"].notna().any():
            self.held = [self._reserves(study, hours) for hours in self.case.hours]
        caps = [[self._cap(study, t, j) for j in range(len(self.farms))] for t in self.periods]
        transfers = self._transfers(study) if study.design in ("zonal", "transfers") else None
        with nullcontext(Follower()) if joint else optimal(whole, _DUAL_M) as market:
            self.day_ahead(market.costs, caps, transfers)
        aversion, at_risk = study.risk_aversion, whole.column(cost=study.risk_aversion)
        for k, probability in enumerate(self.case.scenarios.probability):
            cost = self._balancing(k)
            _charge(whole, cost, (1 - aversion) * probability)
            excess = whole.column(0, math.inf, aversion * probability / (1 - study.risk_level))
            whole.rows.append((-math.inf, cost | {at_risk: -1, excess: -1}, 0))

    def _cap(self, study: Study, t: int, j: int) -> Terms:
        whole, most = self.whole, self.farms[j].capacity
        free = study.design in ("stochastic", "improved")
        built = {self._built(j): most if free else self.expected[t, j]}
        if study.design != "improved":
            return built
        cap = whole.column(0, most)
        whole.rows.append((0, built | {cap: -1}, math.inf))
        return {cap: 1.0}

    def _built(self, j: int) -> int:
        if j not in self.share:
            self.share[j] = self.whole.column(1, 1)
        return self.share[j]

    def _reserves(self, study: Study, hours: float) -> list[tuple[int, int]]:
        whole, joint = self.whole, study.design == "stochastic"
        given = study.reserves or {}
        wanted = [
            whole.column(given.get(way, 0.0), given.get(way, math.inf)) for way in ("up", "down")
        ]
        with nullcontext(Follower()) if joint else optimal(whole, _DUAL_M) as market:
            held = []
            for unit in self.units:
                up = whole.column(0, unit.up_limit, hours * unit.up_reserve_cost)
                down = whole.column(0, unit.down_limit, hours * unit.down_reserve_cost)
                market.costs |= {up: unit.up_reserve_cost, down: unit.down_reserve_cost}
                whole.rows.append((-math.inf, {up: 1, down: 1}, unit.capacity - unit.minimum))
                held.append((up, down))
            for way, requirement in enumerate(wanted):
                whole.rows.append((0, {pair[way]: 1.0 for pair in held} | {requirement: -1}, 0))
        return held

    def _transfers(self, study: Study) -> list[dict[tuple[str, str], int]]:
        zone, joined = self.case.buses["zone"], defaultdict[tuple[str, str], float](float)
        for _, line in self.case.lines.iterrows():
            one, other = sorted([zone[line["from_bus"]], zone[line["to_bus"]]])
            if one != other:
                joined[one, other] += line["capacity"]
        least, most = (0, 1) if study.design == "transfers" else [study.transfer_share] * 2
        return [
            {pair: self.whole.column(least * mw, most * mw) for pair, mw in joined.items()}
            for _ in self.periods
        ]

    def day_ahead(
        self,
        costs: Terms,
        caps: list[list[Terms]],
        transfers: list[dict[tuple[str, str], int]] | None,
    ) -> None:
        """A farm with no terms in `caps` is capped at its expectation."""
        whole, supplies = self.whole, self._stores(costs)
        for t, (hours, supply) in enumerate(zip(self.case.hours, supplies, strict=True)):
            for i, unit in enumerate(self.units):
                x = whole.column(unit.minimum, unit.capacity)
                if self.held:
                    up, down = self.held[t][i]
                    whole.rows.append((-math.inf, {x: 1, up: 1}, unit.capacity))
                    whole.rows.append((unit.minimum, {x: 1, down: -1}, math.inf))
                self.sold[unit.Index].append(x)
            for j, (farm, cap) in enumerate(zip(self.farms, caps[t], strict=True)):
                x = whole.column(0, farm.capacity if cap else self.expected[t, j])
                if cap:
                    whole.rows.append((0, cap | {x: -1}, math.inf))
                self.sold[farm.Index].append(x)
            for seller in self.units + self.farms:
                costs[self.sold[seller.Index][t]] = hours * seller.cost
                supply.append((seller.bus, {self.sold[seller.Index][t]: 1.0}))
            if transfers is None:
                self._nodal(t, supply)
            else:
                self._zonal(t, supply, transfers[t])
        for unit in self.units:
            self._ramps(unit, [{x: 1.0} for x in self.sold[unit.Index]])

    def _stores(self, costs: Terms) -> list[Supply]:
        whole, supplies = self.whole, [list[tuple[str, Terms]]() for _ in self.periods]
        stores: list[Any] = list(self.case.storage.itertuples())
        for store in stores:
            cyclic = math.isnan(store.initial)
            levels = [whole.column(0, store.energy) for _ in self.periods]
            whole.bounds[levels[-1]] = (0 if cyclic else store.initial, store.energy)
            for t, hours in enumerate(self.case.hours):
                out, into = whole.column(0, store.capacity), whole.column(0, store.charge_capacity)
                flows = {
                    out: hours / store.discharge_efficiency,
                    into: -hours * store.charge_efficiency,
                }
                start = 0.0 if t or cyclic else store.initial
                before = {levels[t - 1]: 1.0} if t or cyclic else {}
                whole.rows.append((start, _sum(flows | {levels[t]: 1.0}, before, -1), start))
                costs[out] = hours * store.cost
                supplies[t].append((store.bus, {out: 1.0, into: -1.0}))
                self.sold[store.Index].append(out)
                self.inner[store.Index] += [into, levels[t]]
        return supplies

    def _balancing(self, k: int) -> Terms:
        """Write a scenario, and return all that it costs."""
        whole, cost, outputs = self.whole, Terms(), defaultdict[str, list[Terms]](list)
        for t, hours in enumerate(self.case.hours):
            supply: Supply = []
            for i, unit in enumerate(self.units):
                x = self.sold[unit.Index][t]
                up, down = whole.column(0, unit.up_limit), whole.column(0, unit.down_limit)
                output = {x: 1.0, up: 1.0, down: -1.0}
                whole.rows.append((unit.minimum, output, unit.capacity))
                for moved, held in zip((up, down), self.held[t][i] if self.held else ()):  # noqa: B905
                    whole.rows.append((-math.inf, {moved: 1, held: -1}, 0))
                prices = {x: unit.cost, up: unit.up_cost, down: -unit.down_cost}
                cost = _sum(cost, prices, hours)
                supply.append((unit.bus, output))
                outputs[unit.Index].append(output)
            for j, farm in enumerate(self.farms):
                used = whole.column(0, math.inf)
                whole.rows.append((0, {self._built(j): self.wind[k, t, j], used: -1}, math.inf))
                cost[used] = hours * farm.cost
                supply.append((farm.bus, {used: 1.0}))
            for (_, load), demand in zip(self.case.loads.iterrows(), self.demand[t], strict=True):
                if not math.isnan(load["shed_cost"]):
                    cost[shed := whole.column(0, demand)] = hours * load["shed_cost"]
                    supply.append((load["bus"], {shed: 1.0}))
            self._nodal(t, supply)
        for unit in self.units:
            self._ramps(unit, outputs[unit.Index])
        return cost

    def _ramps(self, unit: Any, outputs: list[Terms]) -> None:
        for t, hours in enumerate(self.case.hours):
            start = 0.0 if t else unit.initial
            if not math.isnan(start) and min(unit.ramp_up, unit.ramp_down) < math.inf:
                change = _sum(outputs[t], outputs[t - 1] if t else {}, -1)
                least, most = start - hours * unit.ramp_down, start + hours * unit.ramp_up
                self.whole.rows.append((least, change, most))

    def _nodal(self, t: int, supply: Supply) -> None:
        whole, buses = self.whole, self.case.grid.buses
        angle = {bus: whole.column() for bus in buses}
        whole.bounds[angle[buses[0]]] = (0, 0)
        for _, line in self.case.lines.iterrows():
            flow = whole.column(-line["capacity"], line["capacity"])
            ends = {angle[line["from_bus"]]: 1.0, angle[line["to_bus"]]: -1.0}
            whole.rows.append((0, ends | {flow: -line["reactance"]}, 0))
            supply = [*supply, (line["from_bus"], {flow: -1.0}), (line["to_bus"], {flow: 1.0})]
        self._balance(t, supply, dict(zip(buses, buses, strict=True)))

    def _zonal(self, t: int, supply: Supply, transfers: dict[tuple[str, str], int]) -> None:
        whole, zone = self.whole, dict(self.case.buses["zone"])
        somewhere = {name: bus for bus, name in zone.items()}
        for (one, other), capacity in transfers.items():
            most = whole.bounds[capacity][1]
            trade = whole.column(-most, most)
            whole.rows += [(0, {capacity: 1, trade: way}, math.inf) for way in (1, -1)]
            supply = [*supply, (somewhere[one], {trade: -1.0}), (somewhere[other], {trade: 1.0})]
        self._balance(t, supply, zone)

    def _balance(self, t: int, supply: Supply, area: Mapping[str, str]) -> None:
        for name in dict.fromkeys(area.values()):
            terms = {j: a for bus, part in supply if area[bus] == name for j, a in part.items()}
            demand = self.demand[t][[area[bus] == name for bus in self.case.loads["bus"]]].sum()
            self.whole.rows.append((demand, terms, demand))


def _sum(terms: Terms, more: Terms, factor: float) -> Terms:
    return terms | {j: terms.get(j, 0.0) + factor * value for j, value in more.items()}


def _charge(whole: Linear, terms: Terms, factor: float) -> None:
    for column, value in terms.items():
        whole.costs[column] += factor * value


def _solve(whole: Linear, gap: float, time_limit: float) -> Claim:
    highs = whole.highs()
    options = {"mip_rel_gap": gap, "time_limit": time_limit, "mip_feasibility_tolerance": _SLIP}
    for option, value in options.items():
        highs.setOptionValue(option, float(value))
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Claim("infeasible")
    bound = info.mip_dual_bound if whole.binaries else info.objective_function_value
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Claim("unknown")
    finished = status == highspy.HighsModelStatus.kOptimal
    value = info.objective_function_value
    return Claim("optimal" if finished else "feasible", value, bound if bound > -math.inf else None)
