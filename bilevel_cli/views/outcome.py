"""One cleared market: its schedule, prices and congestion."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from bilevel_cli.content import Block, Table, Tone, Words
from bilevel_cli.views import cases, comparison, day, levers, numerals, proof
from bilevel_cli.views.excerpt import largest
from bilevel_cli.views.numerals import CENT, amount, megawatts
from bilevel_cli.views.remarks import remarks
from formulations import NoSolution, Outcome


def blocks(outcome: Outcome, everything: bool) -> Iterator[Block]:
    yield Words(cases.heading(outcome.case), Tone.QUIET)
    yield Words(" ".join(filter(None, _finding(outcome))), Tone.LEAD)
    if outcome.design != "conventional":
        yield from cases.certainty(outcome.case)
    yield from (day.blocks if len(outcome.case.periods) else _hour)(outcome, everything)
    yield from levers.tables({outcome.design: outcome})
    yield from (Words(text, Tone.DOUBTFUL) for text in remarks(outcome))
    yield from proof.in_brief({outcome.design: outcome})


def _hour(outcome: Outcome, everything: bool) -> Iterator[Block]:
    yield _schedule(outcome, everything)
    if len(outcome.wind_caps):
        yield _wind(outcome, everything)
    if len(bids := outcome.virtual_bids):
        shown, note = largest(bids, everything, "buses")
        rows = [[bus, megawatts(bids[bus])] for bus in shown]
        yield Table("Virtual bids", ("bus", "MW sold"), rows, note=note)
    yield from _prices(outcome, everything)
    yield from _lines(outcome, everything)
    yield from _links(outcome, everything)


def _finding(outcome: Outcome) -> Iterator[str]:
    case = outcome.case
    cost = f"{amount(outcome.expected_cost)} {numerals.per(case.hours.sum())}"
    if cases.is_power_flow(case) and abs(outcome.balancing_cost) + abs(outcome.added_cost) < CENT:
        yield f"With no wind, this is a DC optimal power flow. It costs {cost}."
    else:
        stages = {
            "for reserves": outcome.reserve_cost,
            "that the design adds": outcome.added_cost - outcome.reserve_cost,
        }
        parts = [f"{amount(part)} {stage}" for stage, part in stages.items() if abs(part) >= CENT]
        parts.append(f"{amount(outcome.day_ahead_cost)} a day ahead")
        parts.append(f"{amount(outcome.balancing_cost)} in balancing")
        subject = f"{comparison.title(outcome.design)} dispatch"
        yield f"{subject} has an expected cost of {cost}: {numerals.series(parts)}."
    if case.loss_pieces:
        lost = case.hours @ np.atleast_2d(outcome.losses).sum(axis=1)
        yield f"The lines lose {megawatts(lost)} MWh in the schedule."
    if outcome.true_scenarios is not None:
        # If the schedule cannot be balanced in the true wind, the remarks say so.
        with suppress(NoSolution):
            true = amount(outcome.ex_post.expected_cost)
            yield f"That is on the biased forecast. In the true wind it is {true}."
    yield comparison.surplus_note(outcome.case)


def _schedule(outcome: Outcome, everything: bool) -> Table:
    case, accounts = outcome.case, outcome.settlement.expected
    schedule = outcome.schedule.drop(case.wind.index)
    offers = pd.concat([case.units["cost"], case.loads["value"], case.storage["cost"]])
    limits = pd.concat([case.units["capacity"], case.loads["demand"], case.storage["capacity"]])
    shown, note = largest(schedule, everything, "schedules")
    rows = [
        [
            name,
            str(accounts.at[name, "bus"]),
            amount(offers[name]),
            megawatts(schedule[name]),
            megawatts(limits[name]),
            amount(outcome.profit[name]),
        ]
        for name in shown
    ]
    header = ("name", "bus", "offer", "scheduled MW", "max MW", "expected profit")
    return Table("Schedule", header, rows, left=(0, 1), note=note)


def _wind(outcome: Outcome, everything: bool) -> Table:
    farms = outcome.case.wind
    columns = {
        "expected MW": outcome.case.scenarios.expected_wind.map(megawatts),
        "cap MW": outcome.wind_caps.map(megawatts),
        "scheduled MW": outcome.schedule[farms.index].map(megawatts),
        **({"penalty": outcome.penalties.map(amount)} if outcome.design == "crps" else {}),
        "expected profit": outcome.profit[farms.index].map(amount),
    }
    shown, note = largest(farms["capacity"], everything, "farms")
    rows = [[j, str(farms.at[j, "bus"]), *(c[j] for c in columns.values())] for j in shown]
    return Table("Wind", ("farm", "bus", *columns), rows, left=(0, 1), note=note)


def _prices(outcome: Outcome, everything: bool) -> Iterator[Block]:
    prices = outcome.prices
    stage = "expected balancing" if outcome.design == "setpoint" else "day-ahead"
    low, high = amount(prices.min()), amount(prices.max())
    if low == high:
        yield Words(f"The {stage} price is {low}{' at every bus' if len(prices) > 1 else ''}.")
    elif everything:
        rows = [[str(bus), amount(price)] for bus, price in prices.items()]
        yield Table(f"{stage.capitalize()} prices", ("bus", "price"), rows)
    else:
        yield Words(
            f"The {stage} price runs from {low} at bus {prices.idxmin()} to {high} at bus "
            f"{prices.idxmax()}. --all lists every bus."
        )


def _lines(outcome: Outcome, everything: bool) -> Iterator[Block]:
    lines, congestion = outcome.case.lines, outcome.congestion
    flows = outcome.flows[lines.index][congestion["day_ahead"] | everything]
    if not len(flows):
        return
    shown, note = largest(flows, everything, "flows")
    rows = [
        [
            name,
            str(lines.at[name, "from_bus"]),
            str(lines.at[name, "to_bus"]),
            megawatts(flows[name]),
            megawatts(lines["capacity"][name]),
            numerals.percent(congestion["balancing"][name], 0),
        ]
        for name in shown
    ]
    header = ("line", "from", "to", "flow MW", "rating MW", "full in balancing")
    title = "Lines" if everything else "Lines at their limit"
    yield Table(title, header, rows, left=(0, 1, 2), note=note)


def _links(outcome: Outcome, everything: bool) -> Iterator[Table]:
    links = outcome.case.links
    shown, note = largest(outcome.flows[links.index], everything, "flows")
    rows = [
        [
            name,
            *(str(links.at[name, end]) for end in ("from_bus", "to_bus")),
            megawatts(outcome.flows[name]),
            megawatts(links["capacity"][name]),
            amount(outcome.profit[name]),
        ]
        for name in shown
    ]
    if rows:
        header = ("link", "from", "to", "flow MW", "capacity MW", "expected profit")
        yield Table("Links", header, rows, left=(0, 1, 2), note=note)
