"""Who pays whom in each scenario, what each participant is left with, and who loses."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from formulations import tolerances
from formulations.errors import DesignError, unknown
from formulations.offers import Floats, Kind, Offer, names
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
    """The accounts of an outcome. Tables have a row a scenario and a column a participant."""

    payments: pd.DataFrame
    """What each participant receives; a load's is negative."""
    margin: pd.DataFrame
    """Payments less the cost of production, or plus the value of an elastic load's consumption."""
    profit: pd.DataFrame
    """Margin less the costs of flexibility and of shedding."""
    _day_ahead_profit: Floats
    _offers: tuple[Offer, ...]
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
        return pd.DataFrame(
            {
                "kind": [str(offer.kind) for offer in self._offers],
                "bus": [offer.bus for offer in self._offers],
                **{name: self._probability @ table.to_numpy() for name, table in tables.items()},
                "day_ahead_profit": self._day_ahead_profit,
            },
            self.payments.columns,
        )

    def losses(self, measure: Measure = "profit") -> pd.DataFrame:
        """Each participant's `probability` of a loss, and its `mean` size when there is one."""
        if measure not in ("profit", "margin"):
            raise unknown("measure", measure, ("profit", "margin"))
        table = (self.profit if measure == "profit" else self.margin).to_numpy()
        lost = table < -self._rounding
        probability = self._probability @ lost
        total = self._probability @ np.where(lost, -table, 0.0)
        mean = np.divide(total, probability, out=np.zeros_like(total), where=probability > 0)
        return pd.DataFrame({"probability": probability, "mean": mean}, self.payments.columns)

    @cached_property
    def cost_recovery(self) -> Guarantee:
        """Whether every unit makes a profit of at least zero. A farm bears its own imbalances."""
        units = np.array([offer.kind is Kind.UNIT for offer in self._offers], bool)
        return self._guarantee(self.profit.to_numpy()[:, units], self._rounding[units])

    @cached_property
    def revenue_adequacy(self) -> Guarantee:
        """Whether the operator collects at least what it pays."""
        surplus = np.asarray(self.operator_surplus, float)[:, None]
        return self._guarantee(surplus, self._rounding.sum(keepdims=True))

    def __repr__(self) -> str:
        return f"Settlement, in expectation:\n{self.expected}"

    def _repr_html_(self) -> str:
        return self.expected.to_html(max_rows=60, float_format="{:,.2f}".format, escape=True)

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
    offers = tuple(position.offers)
    payments = _payments(case, position, figures, _checked(payment, position, figures))
    margin, profit = np.empty_like(payments), np.empty_like(payments)
    demand = case.scenarios.demand
    for i, offer in enumerate(offers):
        scheduled, delivered = position.output[i], figures.delivered[:, i]
        if offer.kind is Kind.WIND and scheduled < tolerances.POWER and not pay_unscheduled_wind:
            payments[:, i] = 0.0
        moved = delivered - scheduled
        extra = offer.up.cost(np.maximum(moved, 0.0)) + offer.down.cost(np.maximum(-moved, 0.0))
        if offer.shed_cost is not None:
            wanted = np.asarray(demand.get(offer.name, -scheduled))
            extra += offer.shed_cost * (wanted + delivered)
        margin[:, i] = payments[:, i] - offer.production_cost(delivered)
        profit[:, i] = margin[:, i] - extra
    probability = case.scenarios.probability
    paid, kept, earned = (
        pd.DataFrame(table, probability.index, names(offers), copy=False)
        for table in (payments, margin, profit)
    )
    planned = [o.production_cost(x) for o, x in zip(offers, position.output.tolist(), strict=True)]
    day_ahead = figures.prices[_bus_columns(case, position)] * position.output - planned
    return Settlement(paid, kept, earned, day_ahead, offers, np.asarray(probability, float))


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


def _bus_columns(case: Case, position: Position) -> list[int]:
    column = {bus: i for i, bus in enumerate(case.grid.buses)}
    return [column[offer.bus] for offer in position.offers]


def _payments(case: Case, position: Position, figures: Recorded | Solved, rule: Payment) -> Floats:
    at = _bus_columns(case, position)
    real_time, scheduled = figures.balancing_prices[:, at], position.output
    if rule == "two-stage":
        return np.asarray(
            figures.prices[at] * scheduled + real_time * (figures.delivered - scheduled)
        )
    payments = real_time * figures.delivered
    if rule == "discriminatory" and figures.information is not None:
        count = len(position.offers.dispatchable)
        payments[:, :count] += figures.information * scheduled[:count]
    return payments
