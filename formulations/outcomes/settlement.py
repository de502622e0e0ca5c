"""Who pays whom in each scenario, what each participant is left with, and who loses."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from formulations import tolerances
from formulations.components import Participants, System
from formulations.components.system import names, side_by_side, split
from formulations.errors import DesignError, unknown
from formulations.horizon import Mask
from formulations.offers import Floats
from formulations.outcomes.figures import Recorded, Solved
from formulations.outcomes.position import Position
from networks import Case

Payment = Literal["two-stage", "uniform", "discriminatory"]
Measure = Literal["profit", "margin"]


@dataclass(frozen=True, eq=False)
class Guarantee:
    """Whether a promise of no loss is kept. Scenarios that cannot happen do not break it."""

    by_scenario: pd.Series[bool]
    in_every_scenario: bool
    in_expectation: bool

    def __repr__(self) -> str:
        return (
            f"Guarantee(in_every_scenario={self.in_every_scenario}, "
            f"in_expectation={self.in_expectation})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Settlement:
    """The accounts of an outcome, over its whole horizon.

    Tables have a row a scenario and a column a participant. A link buys at one end and sells at
    the other, so its congestion rent is its own, and that of the lines is the operator's.
    """

    payments: pd.DataFrame
    """What each participant receives; a load's is negative."""
    margin: pd.DataFrame
    """Payments less the cost of production, or plus the value of an elastic load's consumption."""
    profit: pd.DataFrame
    """Margin less the costs of flexibility, of reserves and of shedding."""
    _day_ahead_profit: Floats
    _system: System
    _probability: Floats

    @cached_property
    def operator_surplus(self) -> pd.Series[float]:
        """What the operator collects less what it pays, by scenario."""
        surplus = 0.0 - self.payments.to_numpy().sum(axis=1)
        return pd.Series(surplus, self.payments.index, name="operator_surplus")

    @cached_property
    def expected(self) -> pd.DataFrame:
        """Each participant's kind, bus, and expected payment, margin and profit.

        `day_ahead_profit` is the profit if the schedule were delivered, at its day-ahead price.
        """
        tables = {"payment": self.payments, "margin": self.margin, "profit": self.profit}
        parts, buses = self._system.participants, self._system.buses
        return pd.DataFrame(
            {
                "kind": [str(kind) for part in parts for kind in part.kinds],
                "bus": [buses[bus] for part in parts for bus in part.at],
                **{name: self._probability @ table.to_numpy() for name, table in tables.items()},
                "day_ahead_profit": self._day_ahead_profit,
            },
            self.payments.columns,
        )

    def losses(self, measure: Measure = "profit") -> pd.DataFrame:
        """Each participant's `probability` of a loss, and its `mean` size when there is one."""
        if measure not in ("profit", "margin"):
            raise unknown("measure", measure, ("profit", "margin"))
        gains = self.profit if measure == "profit" else self.margin
        table, lost = gains.to_numpy(), self._lost(gains)
        probability = self._probability @ lost
        total = self._probability @ np.where(lost, -table, 0.0)
        mean = np.divide(total, probability, out=np.zeros_like(total), where=probability > 0)
        return pd.DataFrame({"probability": probability, "mean": mean}, self.payments.columns)

    @cached_property
    def cost_recovery(self) -> Guarantee:
        """Whether every unit makes a profit of at least zero. A farm bears its own imbalances."""
        units, plants = self._system.units, self._system.units.plants
        profit, rounding = (
            plants.total(by_participant[..., : len(units.names)])[..., plants.of_unit]
            for by_participant in (self.profit.to_numpy(), self._rounding)
        )
        return self._guarantee(profit[:, : units.generators], rounding[: units.generators])

    @cached_property
    def revenue_adequacy(self) -> Guarantee:
        """Whether the operator collects at least what it pays."""
        surplus = np.asarray(self.operator_surplus, float)[:, None]
        return self._guarantee(surplus, self._rounding.sum(keepdims=True))

    def __repr__(self) -> str:
        return f"Settlement, in expectation:\n{self.expected}"

    def _repr_html_(self) -> str:
        return self.expected.to_html(max_rows=60, float_format="{:,.2f}".format, escape=True)

    def _lost(self, gains: pd.DataFrame) -> Mask:
        return np.asarray(gains.to_numpy() < -self._rounding)

    @cached_property
    def _rounding(self) -> Floats:
        """The largest loss, by participant, that is only the rounding of its turnover."""
        turnover: Floats = self._probability @ np.abs(self.payments.to_numpy())
        if np.isnan(turnover).any():
            raise DesignError("This schedule was given without day-ahead prices. Pass prices=.")
        return tolerances.MONEY * np.maximum(turnover, 1.0)

    def _guarantee(self, gains: Floats, rounding: Floats) -> Guarantee:
        kept = np.asarray((gains >= -rounding).all(axis=1), bool)
        return Guarantee(
            by_scenario=pd.Series(kept, self.payments.index, bool),
            in_every_scenario=bool(kept[self._probability > 0].all()),
            in_expectation=bool((self._probability @ gains >= -rounding).all()),
        )


def settle(
    case: Case,
    position: Position,
    figures: Recorded | Solved,
    payment: Payment | None,
    pay_unscheduled_wind: bool,
) -> Settlement:
    """Pay every participant by one rule, and take its costs from what it gets."""
    system, plan, real = position.system, position.plan, figures.delivered
    rule = _checked(payment, position, figures)
    uplifts: dict[Participants, Floats] = {}
    if rule == "discriminatory" and figures.information is not None:
        uplifts = dict(split(system.regulated, figures.information))

    for_reserves = _reserve_payments(position, figures.reserve_prices)

    def paid(part: Participants) -> Floats:
        if rule != "two-stage":
            hourly = part.revenue(real, figures.balancing_prices)
        else:
            hourly = np.tile(part.revenue(plan, figures.prices), (len(case.scenarios), 1, 1))
            moved = {name: real[name] - plan[name] for name in part.results}
            # Balancing prices take a solve, which is spared if nothing is traded at them.
            if any(mw.any() for mw in moved.values()):
                hourly += part.revenue(moved, figures.balancing_prices)
        if part in uplifts:
            hourly += uplifts[part] * part.output(plan)
        if part is system.farms and not pay_unscheduled_wind:
            hourly[:, part.output(plan) < tolerances.POWER] = 0.0
        return hourly + for_reserves.get(part, 0.0)

    def total(hourly: Callable[[Participants], Floats]) -> Floats:
        return side_by_side(system.participants, lambda part: system.horizon.total(hourly(part)))

    payments = total(paid)
    margin = payments - total(lambda part: part.production_cost(real))
    profit = margin - total(lambda part: part.flexibility_cost(plan, real, case.scenarios))
    if system.reserves is not None:
        profit[:, : len(system.units.names)] -= system.horizon.total(system.reserves.hourly_cost)
    day_ahead = total(lambda part: part.revenue(plan, figures.prices) - part.production_cost(plan))
    probability, columns = case.scenarios.probability, names(system.participants)
    received, kept, earned = (
        pd.DataFrame(table, probability.index, columns, copy=False)
        for table in (payments, margin, profit)
    )
    return Settlement(received, kept, earned, day_ahead, system, np.asarray(probability, float))


def _reserve_payments(position: Position, prices: Floats | None) -> dict[Participants, Floats]:
    """An hour. Inelastic loads pay in proportion to their demand or, with none, the operator."""
    system = position.system
    if system.reserves is None or prices is None:
        return {}
    earned, demand = system.reserves.revenue(prices), -system.loads.output(position.plan)
    demand = np.maximum(demand, 0.0)
    total = demand.sum(axis=1, keepdims=True)
    shares = np.divide(demand, total, out=np.zeros_like(demand), where=total > 0)
    return {system.units: earned, system.loads: -shares * earned.sum(axis=1, keepdims=True)}


def _checked(payment: Payment | None, position: Position, figures: Recorded | Solved) -> Payment:
    rules: tuple[Payment, ...] = ("two-stage", "uniform", "discriminatory")
    if payment is None:
        return "two-stage" if position.traded else "uniform"
    if payment not in rules:
        raise unknown("payment rule", payment, rules)
    if payment == "two-stage" and not position.traded:
        raise DesignError(
            "Setpoints are not traded, so they have no day-ahead price to be paid at. "
            "Choose 'uniform' or 'discriminatory'."
        )
    if payment == "discriminatory" and figures.information is None:
        raise DesignError(
            "Discriminatory payments need the price of information, which only the setpoint "
            "design has, in the scenarios that it was cleared on."
        )
    return payment
