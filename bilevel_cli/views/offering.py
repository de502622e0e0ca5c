"""Owners' price offers, what they gain, and what consumers pay for it."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bilevel_cli.content import Block, Table, Tone, Words
from bilevel_cli.views import cases, numerals, proof
from bilevel_cli.views.excerpt import largest
from bilevel_cli.views.numerals import CENT, amount, megawatts
from formulations import Offering

TIES = (
    "Ties go the owner's way. Where its offer equals a rival's, it would in practice ask a cent "
    "less."
)


def blocks(found: Offering, everything: bool) -> Iterator[Block]:
    yield Words(cases.heading(found.case), Tone.QUIET)
    yield Words(" ".join(finding(found)), Tone.LEAD)
    yield offers(found, everything)
    yield profits(found)
    yield Words(TIES, Tone.QUIET)
    yield verdict(found)


def finding(found: Offering) -> list[str]:
    span, total = numerals.per(found.case.hours.sum()), found.profits.sum()
    who = "In equilibrium, the owners earn" if found.owner is None else f"Owner {found.owner} earns"
    earns = f"{who} {amount(total['profit'])} {span}"
    more = found.consumer_cost - found.honest_consumer_cost
    share = more / found.honest_consumer_cost if found.honest_consumer_cost > CENT else None
    part = "" if share is None else f" ({numerals.percent(abs(share))})"
    return [
        f"{earns}, {_change(total['gain'])} by offering true costs.",
        f"Consumers pay {_change(more, part)} at honest offers.",
    ]


def offers(found: Offering, everything: bool) -> Table:
    case = found.case
    cost = pd.concat([table["cost"] for table in (case.units, case.wind, case.storage)])
    asked, schedule = found.offers, found.schedule
    if len(case.periods):
        columns = {
            "lowest offer": asked.min().map(amount),
            "highest offer": asked.max().map(amount),
            "MWh": (case.hours @ schedule[asked.columns]).map(megawatts),
        }
        sizes, more = case.hours @ schedule[asked.columns], "--json has each period's offers."
    else:
        columns = {"offer": asked.map(amount), "scheduled MW": schedule[asked.index].map(megawatts)}
        sizes, more = schedule[asked.index], ""
    shown, note = largest(sizes, everything, "offers")
    rows = [
        [name, amount(cost[name]), *(each[name] for each in columns.values())] for name in shown
    ]
    return Table("Offers", ("name", "cost", *columns), rows, note=f"{note} {more}".strip())


def profits(found: Offering) -> Table:
    table, header = found.profits, ["owner", "profit", "if all were honest", "gain"]
    if found.deviations is not None:
        table, header = (
            table.assign(deviation=pd.Series(found.deviations)),
            [*header, "best deviation"],
        )
    rows = [[str(owner), *map(amount, row)] for owner, row in table.iterrows()]
    return Table("Day-ahead profit at true costs", header, rows)


def verdict(found: Offering) -> Words:
    if found.owner is not None:
        said = (
            f"This set of offers is {proof.verdict(found.status, amount(found.bound), found.gap)}"
        )
    elif found.status == "optimal":
        said = "It is proved that no owner gains by other offers. There may be other equilibria"
    else:
        said = "This is not proved to be an equilibrium"
    notes = () if found.status == "optimal" else found.notes
    return proof.timed(said, found.status, found.seconds, notes)


def _change(difference: float, part: str = "") -> str:
    if abs(difference) < CENT:
        return "the same as"
    return f"{amount(abs(difference))}{part} {'more' if difference > 0 else 'less'} than"
