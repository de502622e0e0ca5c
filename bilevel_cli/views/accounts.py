"""Who is paid what, which of a market's promises hold, and how free its prices are."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bilevel_cli.content import Block, Cell, Table, Tone, Words
from bilevel_cli.views import numerals, proof
from bilevel_cli.views.excerpt import largest
from bilevel_cli.views.numerals import CENT, amount, megawatts, percent
from formulations import Audit, Guarantee, Outcome, Settlement
from formulations.outcomes.settlement import Payment

GUARANTEES = "Cost recovery: no unit loses money. Revenue adequacy: the operator does not."
_ENDS = ("low", "high")


def caveats(outcomes: Mapping[str, Outcome]) -> Iterator[Words]:
    if any(outcome.true_scenarios is not None for outcome in outcomes.values()):
        text = "The accounts are ex ante: they take the biased forecast for the truth."
        yield Words(text, Tone.DOUBTFUL)


def audit(outcomes: Mapping[str, Outcome], payment: Payment | None = None) -> Table:
    rows: list[list[Cell]] = []
    for design, outcome in outcomes.items():
        found = audited(outcome, payment)
        order = (
            numerals.MISSING if found.merit_order is None else proof.yes_or_no(found.merit_order)
        )
        guarantees = _kept(found.cost_recovery), _kept(found.revenue_adequacy)
        rows.append(
            [design, order, str(len(found.against_offer.index.unique("name"))), *guarantees]
        )
    header = ("design", "merit order", "offers overruled", "cost recovery", "revenue adequacy")
    return Table("Audit", header, rows, left=(0, 1, 3, 4), note=GUARANTEES)


def audited(outcome: Outcome, payment: Payment | None) -> Audit:
    """The outcome's audit, with the guarantees of another payment rule if one is given."""
    if payment is None:
        return outcome.audit
    paid = outcome.settle(payment)
    return replace(
        outcome.audit, cost_recovery=paid.cost_recovery, revenue_adequacy=paid.revenue_adequacy
    )


def _kept(guarantee: Guarantee) -> Words:
    if guarantee.in_every_scenario:
        return Words("every scenario", Tone.GOOD)
    return Words("on average", Tone.DOUBTFUL) if guarantee.in_expectation else Words("no", Tone.BAD)


def overruled(outcome: Outcome, everything: bool) -> Iterator[Block]:
    against = outcome.audit.against_offer
    if not len(against):
        return
    keys, against = [str(key) for key in against.index.names], against.reset_index()
    shown, note = largest(against["scheduled"] - against["wanted"], everything, "differences")
    rows = [
        [
            *(against[key][i] for key in keys),
            *(amount(against[column][i]) for column in ("offer", "price")),
            *(megawatts(against[column][i]) for column in ("scheduled", "wanted")),
        ]
        for i in shown
    ]
    header = (*keys, "offer", "price", "scheduled MW", "would choose MW")
    heading = f"Scheduled against their own offer by {outcome.design} dispatch"
    yield Table(heading, header, rows, left=range(len(keys)), note=note)


def verdicts(outcomes: Mapping[str, Outcome]) -> Iterator[str]:
    """The audit in sentences, one for each group of designs that fare alike."""
    groups: dict[tuple[bool | None, str], list[str]] = {}
    for design, outcome in outcomes.items():
        groups.setdefault((outcome.audit.merit_order, _losses(outcome)), []).append(design)
    orders = {
        True: "the merit order holds",
        False: "the merit order is broken",
        None: "there is no day-ahead market",
    }
    for (order, losses), designs in groups.items():
        yield f"Under {numerals.series(designs)} dispatch {orders[order]}, and {losses}."


def _losses(outcome: Outcome) -> str:
    recovery = outcome.audit.cost_recovery
    if recovery.in_every_scenario:
        return "no unit ever loses money"
    if not recovery.in_expectation:
        return "some unit loses money even on average"
    chance = float(outcome.case.scenarios.probability[~recovery.by_scenario].sum())
    return f"some unit loses money {percent(chance, 0)} of the time"


def settlement(outcome: Outcome, accounts: Settlement, everything: bool) -> Table:
    table = _by_participant(accounts)
    shown, note = largest(table["payment"], everything, "accounts")
    loads = set(table.index[table["kind"] == "load"])
    rows = [
        [
            name,
            *(amount(table[column][name]) for column in ("payment", "margin", "profit")),
            # An inelastic load has no value of consumption, so its payment is no loss.
            *(("", "") if name in loads else _loss(table, name)),
        ]
        for name in shown
    ]
    header = ("name", "payment", "margin", "profit", "chance of loss", "mean loss")
    surplus = f"The operator keeps {amount(_operator_surplus(outcome, accounts))}."
    heading = f"Settlement of {outcome.design} dispatch, in expectation"
    return Table(heading, header, rows, note=f"{surplus} {note}".strip())


def _loss(table: pd.DataFrame, name: str) -> tuple[str, str]:
    chance = table["loss_probability"][name]
    return percent(chance), amount(table["mean_loss"][name]) if chance else ""


def settlement_document(outcome: Outcome, accounts: Settlement) -> dict[str, Any]:
    return {
        "participants": _by_participant(accounts).to_dict("index"),
        "operator_surplus": _operator_surplus(outcome, accounts),
    }


def _by_participant(accounts: Settlement) -> pd.DataFrame:
    losses = accounts.losses()
    return accounts.expected.assign(
        loss_probability=losses["probability"], mean_loss=losses["mean"]
    )


def _operator_surplus(outcome: Outcome, accounts: Settlement) -> float:
    return float(np.dot(outcome.case.scenarios.probability, accounts.operator_surplus))


def price_ranges(outcome: Outcome, everything: bool) -> Iterator[Block]:
    if outcome.design != "setpoint":
        yield _ranges("day-ahead", _stacked(outcome.prices, outcome.price_ranges), everything)
    both = _stacked(outcome.balancing_prices, outcome.balancing_price_ranges)
    yield _ranges("balancing", both.rename_axis(index={"name": "scenario"}), everything)


def _stacked(prices: pd.Series[float] | pd.DataFrame, ends: pd.DataFrame) -> pd.DataFrame:
    """A row for each price, with the two ends of its range."""
    tables = {"price": prices, "low": ends["low"], "high": ends["high"]}
    index = prices.stack().index if isinstance(prices, pd.DataFrame) else prices.index
    return pd.DataFrame({name: np.ravel(table) for name, table in tables.items()}, index)


def _ranges(stage: str, ends: pd.DataFrame, everything: bool) -> Block:
    free = ends[ends["high"] - ends["low"] >= CENT].reset_index()
    if not len(free):
        return Words(f"Every {stage} price is unique.")
    shown, note = largest(free["high"] - free["low"], everything, "ranges")
    keys = [str(name) for name in ends.index.names]
    rows = [
        [*(free[key][i] for key in keys), *(amount(free[c][i]) for c in ("price", "low", "high"))]
        for i in shown
    ]
    heading = f"{stage.capitalize()} prices that are not unique"
    header = (*keys, "reported", "lowest", "highest")
    return Table(heading, header, rows, left=range(len(keys)), note=note)


def price_ranges_document(outcome: Outcome) -> dict[str, Any]:
    """Each end by bus, or by scenario and bus. With periods, a bus has a value for each."""
    forward, real = None, {end: outcome.balancing_price_ranges[end] for end in _ENDS}
    if outcome.design != "setpoint":
        forward = {end: outcome.price_ranges[end] for end in _ENDS}
    scenarios = outcome.case.scenarios.probability.index
    balancing = {end: {name: real[end].loc[name] for name in scenarios} for end in _ENDS}
    return {"day_ahead": forward, "balancing": balancing}
