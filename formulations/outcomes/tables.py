"""A cleared market's figures as labelled tables. Whatever takes work is computed on first use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from formulations import tolerances
from formulations.components import Participants, Quantities, System
from formulations.components.reserve import WAYS, Reserves
from formulations.components.system import names, side_by_side, split
from formulations.errors import DesignError
from formulations.horizon import Labelled
from formulations.offers import Floats
from formulations.outcomes.figures import Recorded, Solved
from formulations.outcomes.position import Position
from formulations.outcomes.waste import wasted
from networks import Case


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tables:
    """The part of an `Outcome` that is read from its schedule and its balancing."""

    case: Case
    _position: Position
    _figures: Solved | Recorded

    @cached_property
    def expected_cost(self) -> float:
        """All that the scenarios cost; with elastic load, minus the social surplus."""
        return float(self._probability @ self._figures.costs)

    @cached_property
    def day_ahead_cost(self) -> float:
        """The production cost of the schedule."""
        return self._position.production_cost

    @property
    def added_cost(self) -> float:
        """What the design pays besides the two markets. It is part of `expected_cost`."""
        return self._position.added_cost

    @property
    def balancing_cost(self) -> float:
        """What balancing adds to the day-ahead cost, in expectation."""
        return self.expected_cost - self.day_ahead_cost - self.added_cost

    @property
    def reserve_cost(self) -> float:
        """The reserves, at their offers. It is part of `added_cost`."""
        return self._system.reserve_cost

    @property
    def cvar(self) -> float | None:
        """The mean cost over the worst 1 − `risk_level` of probability, if risk was asked about."""
        risk = self._position.risk
        return None if risk is None else risk.cvar(self._figures.costs, self._probability)

    @cached_property
    def cost_by_cause(self) -> pd.Series[float]:
        """`expected_cost`, by production, regulation, shedding, any reserves, and other costs."""
        return pd.Series(self._causes, name="cost")

    @cached_property
    def _causes(self) -> dict[str, float]:
        system, real = self._system, self._figures.delivered
        plan, scenarios = self._position.plan, self.case.scenarios
        hourly = {
            "production": [part.production_cost(real) for part in system.participants],
            "regulation": [
                part.flexibility_cost(plan, real, scenarios) for part in system.regulated
            ],
            "shedding": [system.loads.flexibility_cost(plan, real, scenarios)],
        }
        causes = {cause: sum(map(self._expected_total, hourly[cause])) for cause in hourly}
        causes |= {"reserves": self.reserve_cost} if system.reserves else {}
        other = self.expected_cost - sum(causes.values())
        rounding = tolerances.SAME_COST * sum(map(abs, causes.values()))
        return causes | {"other": other if abs(other) > rounding else 0.0}

    @property
    def shed_energy(self) -> float:
        """The expected MWh of demand that is not served."""
        return self._expected_total(self._shed)

    @property
    def spilled_energy(self) -> float:
        """The expected MWh of wind that is not used."""
        return self._expected_total(self._spilled)

    @cached_property
    def schedule(self) -> Labelled:
        """The day-ahead MW of each unit, elastic load, farm and store. Charging is negative."""
        return self._position.schedule

    @property
    def wind_caps(self) -> Labelled:
        """The most that each farm could be scheduled for."""
        return self._planned(self._position.caps, self.case.wind.index, "wind_caps")

    @property
    def penalties(self) -> pd.Series[float]:
        """What was added to each farm's offer. It is never paid, and is in no reported cost."""
        system = self._system
        raised = dict(split(system.sellers, self._position.penalties))[system.farms]
        mean = np.average(raised, axis=0, weights=system.horizon.hours)
        return pd.Series(mean, self.case.wind.index, float, "penalties")

    @property
    def virtual_bids(self) -> Labelled:
        """The MW that virtual bidders sell a day ahead, by bus. A purchase is negative."""
        buses = self._buses[self._system.bids.at]
        return self._planned(self._position.plan["sales"], buses, "virtual_bids")

    @property
    def reserves(self) -> pd.DataFrame:
        """The MW that each unit holds, `["up"]` and `["down"]`, each laid out like `schedule`."""
        units, held = self.case.units.index, self._reserves().held
        tables = [self._planned(mw[:, : len(units)], units, "reserves") for mw in held]
        return pd.DataFrame(pd.concat(tables, axis="columns", keys=WAYS))

    @property
    def requirements(self) -> Labelled:
        """The MW of reserve that were bought "up" and "down"."""
        return self._planned(self._reserves().held.sum(axis=-1).T, pd.Index(WAYS), "requirements")

    @property
    def reserve_prices(self) -> Labelled:
        """Per MW and hour. They are zero if reserves were bought jointly with energy."""
        self._reserves()
        return self._planned(np.asarray(self._figures.reserve_prices), pd.Index(WAYS), "price")

    @property
    def transfers(self) -> Labelled:
        """The transfer capacity of each border between zones, the same both ways."""
        if (zones := self._system.zones) is None:
            raise DesignError("Only the zonal and transfers designs have transfer capacities.")
        return self._planned(zones.capacity, pd.Index(zones.names, name="border"), "transfers")

    @cached_property
    def prices(self) -> Labelled:
        """Day-ahead prices by bus. Setpoints have none: theirs are expected balancing prices."""
        return self._planned(self._figures.prices, self._buses, "prices")

    @cached_property
    def flows(self) -> Labelled:
        """Day-ahead flows by line and link. Setpoints have none: theirs are expected ones."""
        plan = self._position.plan
        if not self._position.traded:
            delivered = self._figures.delivered.items()
            plan = {name: np.tensordot(self._probability, table, 1) for name, table in delivered}
        return self._planned(self._flows(self._figures.network, plan), self._branches, "flows")

    @cached_property
    def losses(self) -> Labelled:
        """The MW that each line loses a day ahead: none, unless the case has `loss_pieces`."""
        return self._planned(_losses(self._figures.network), self.case.lines.index, "losses")

    @cached_property
    def levels(self) -> Labelled:
        """The MWh scheduled to be in each store at the end of a period."""
        return self._planned(_levels(self._position.plan), self.case.storage.index, "levels")

    @cached_property
    def costs(self) -> pd.Series[float]:
        """The whole cost of each scenario."""
        return pd.Series(self._figures.costs, self._scenarios, name="costs")

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """What each participant produces or consumes, by scenario."""
        parts = self._system.connected
        signs = side_by_side(parts, lambda part: part.sign)
        return self._real(self._output(parts, self._figures.delivered) * signs, names(parts))

    @cached_property
    def regulation(self) -> pd.DataFrame:
        """Up (positive) and down regulation by scenario. For a load, up is consuming less."""
        parts = self._system.regulated
        real, planned = self._figures.delivered, self._position.plan
        return self._real(self._output(parts, real) - self._output(parts, planned), names(parts))

    @cached_property
    def spill(self) -> pd.DataFrame:
        """Wind that was available and not used, by scenario."""
        return self._real(self._spilled, names([self._system.farms]))

    @cached_property
    def shedding(self) -> pd.DataFrame:
        """Inelastic demand that was not served, by scenario."""
        return self._real(self._shed, names([self._system.loads]))

    @cached_property
    def balancing_prices(self) -> pd.DataFrame:
        """Prices by scenario and bus, per MWh: they are not weighted by probability."""
        return self._real(self._figures.balancing_prices, self._buses)

    @cached_property
    def balancing_flows(self) -> pd.DataFrame:
        """The flow on each line and link, by scenario."""
        flows = self._flows(self._figures.balancing_network, self._figures.delivered)
        return self._real(flows, self._branches)

    @cached_property
    def balancing_losses(self) -> pd.DataFrame:
        """The MW that each line loses, by scenario."""
        return self._real(_losses(self._figures.balancing_network), self.case.lines.index)

    @cached_property
    def balancing_levels(self) -> pd.DataFrame:
        """The MWh in each store at the end of a period, by scenario."""
        return self._real(_levels(self._figures.delivered), self.case.storage.index)

    @cached_property
    def final_state(self) -> pd.DataFrame:
        """By scenario, each unit's last MW and each store's last MWh: a next day's `initial`."""
        delivered, units = self._figures.delivered, self.case.units.index
        last = np.hstack([delivered["output"][:, -1, : len(units)], _levels(delivered)[:, -1]])
        return pd.DataFrame(last + 0.0, self._scenarios, units.append(self.case.storage.index))

    @cached_property
    def waste(self) -> pd.DataFrame:
        """The stores, links and lines that throw energy away as only a linear program can.

        Each has the `cause`, the MWh in the schedule (`day_ahead`) and on average in `balancing`,
        and the `probability` that it happens there. The table is empty if none does.
        """
        return wasted(self._position, self._figures, self._probability)

    @cached_property
    def congestion(self) -> pd.DataFrame:
        """By line: whether it is full `day_ahead`, and how likely that is in `balancing`."""
        lines, horizon, index = self._system.lines, self._system.horizon, self.case.lines.index
        least, most = lines.min_flow + tolerances.POWER, lines.max_flow - tolerances.POWER
        forward, real = self._figures.network["flow"], self._figures.balancing_network["flow"]
        full = {
            "day_ahead": ((forward <= least) | (forward >= most)) & self._position.traded,
            "balancing": np.tensordot(self._probability, (real <= least) | (real >= most), 1),
        }
        rows = pd.MultiIndex.from_product([horizon.index, index]) if horizon.periods else index
        return pd.DataFrame({stage: table.ravel() for stage, table in full.items()}, rows)

    @cached_property
    def information_prices(self) -> pd.DataFrame:
        """The change in a scenario's cost per MWh more output in a setpoint. Its mean is zero."""
        if self._figures.information is None:
            raise DesignError("Only a market cleared by the setpoint design prices information.")
        return self._real(self._figures.information, names(self._system.regulated))

    @cached_property
    def price_ranges(self) -> pd.DataFrame:
        """The `low` and `high` ends of each bus's optimal day-ahead prices; either may be inf."""
        if not self._position.traded:
            raise DesignError("Setpoints have no day-ahead prices. See balancing_price_ranges.")
        ends = self._figures.ranges("day_ahead")._asdict()
        tables = {end: self._planned(ends[end], self._buses, end) for end in ends}
        return pd.DataFrame(pd.concat(tables, axis="columns"))

    @cached_property
    def balancing_price_ranges(self) -> pd.DataFrame:
        """The same for balancing: `["low"]` and `["high"]` are tables by scenario and bus."""
        ends = self._figures.ranges("balancing")._asdict()
        return pd.concat({end: self._real(ends[end], self._buses) for end in ends}, axis="columns")

    @property
    def _system(self) -> System:
        return self._position.system

    @property
    def _spilled(self) -> Floats:
        return np.maximum(self.case.scenarios.paths("wind") - self._figures.delivered["wind"], 0.0)

    @property
    def _shed(self) -> Floats:
        unserved = self._system.loads.unserved(self._figures.delivered, self.case.scenarios)
        return np.maximum(unserved, 0.0)

    @property
    def _buses(self) -> pd.Index[str]:
        return pd.Index(self.case.grid.buses, name="bus")

    @property
    def _branches(self) -> pd.Index[str]:
        lines, links = self.case.lines.index, self.case.links.index
        return lines.append(links) if len(links) else lines

    @property
    def _scenarios(self) -> pd.Index[str]:
        return self.case.scenarios.probability.index

    @property
    def _probability(self) -> Floats:
        return np.asarray(self.case.scenarios.probability.to_numpy(), float)

    def _reserves(self) -> Reserves:
        if self._system.reserves is None:
            raise DesignError("This market bought no reserves.")
        return self._system.reserves

    def _expected_total(self, hourly: Floats) -> float:
        by_period = hourly.sum(axis=-1).reshape(len(self._scenarios), -1)
        return float(self._probability @ by_period @ self._system.horizon.hours)

    @staticmethod
    def _output(parts: Sequence[Participants], quantities: Quantities) -> Floats:
        return side_by_side(parts, lambda part: part.output(quantities))

    def _flows(self, network: Quantities, quantities: Quantities) -> Floats:
        if (links := self._system.links) is None:
            return network["flow"]
        return np.concatenate([network["flow"], links.flow(quantities)], axis=-1)

    def _planned(self, values: Floats, columns: pd.Index[str], name: str) -> Labelled:
        return self._system.horizon.labelled(values, columns, name)

    def _real(self, values: Floats, columns: pd.Index[str]) -> pd.DataFrame:
        rows = self._system.horizon.within(self._scenarios)
        return pd.DataFrame(
            values.reshape(len(rows), len(columns)) + 0.0, rows, columns, copy=False
        )


def _losses(network: Quantities) -> Floats:
    return network.get("loss", np.zeros_like(network["flow"]))


def _levels(quantities: Quantities) -> Floats:
    return quantities.get("level", quantities["output"][..., :0])
