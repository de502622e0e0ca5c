"""What is built under each way of clearing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from bilevel_cli.content import Block, Cell, Table, Tone, Words
from bilevel_cli.views import cases, numerals, proof
from bilevel_cli.views.excerpt import largest
from bilevel_cli.views.numerals import amount, megawatts
from formulations import Investment


def blocks(found: Mapping[str, Investment], everything: bool) -> Iterator[Block]:
    yield Words(cases.heading(next(iter(found.values())).case), Tone.QUIET)
    yield Words(" ".join(finding(found)), Tone.LEAD)
    yield sizes(found, everything)
    yield money(found)
    yield from map(verdict, found.values())


def finding(found: Mapping[str, Investment]) -> list[str]:
    first = next(iter(found.values()))
    span = numerals.per(first.case.hours.sum())
    if len(found) == 1:
        figure = f"a total cost of {amount(first.total_cost)}"
        figure = figure if first.investor == "planner" else f"a profit of {amount(first.profit)}"
        built = f"the {first.investor} builds {amount(first.sizes.sum(), 0)} MW of wind"
        return [f"Under {first.market} clearing, {built}, for {figure} {span}."]
    totals = [f"{amount(one.sizes.sum(), 0)} MW under {name}" for name, one in found.items()]
    ranked = sorted(found.values(), key=lambda one: one.total_cost)
    saving = ranked[-1].total_cost - ranked[0].total_cost
    cheapest = (
        f"Building and running cost least under {ranked[0].market}: {amount(saving)} {span} less "
        f"than under {ranked[-1].market}."
    )
    return [
        f"The {first.investor} builds {numerals.series(totals)} clearing.",
        cheapest if saving >= numerals.CENT else "They cost the same.",
    ]


def sizes(found: Mapping[str, Investment], everything: bool) -> Table:
    built = pd.DataFrame({name: one.sizes for name, one in found.items()})
    farms = next(iter(found.values())).case.wind
    shown, note = largest(built.max(axis="columns"), everything, "farms")
    rows = [
        [
            farm,
            str(farms["bus"][farm]),
            amount(farms["build_cost"][farm]),
            megawatts(farms["capacity"][farm]),
            *(megawatts(built[name][farm]) for name in found),
        ]
        for farm in shown
    ]
    header = ("farm", "bus", "build cost", "at most", *found)
    return Table("MW built", header, rows, left=(0, 1), note=note)


def money(found: Mapping[str, Investment]) -> Table:
    first = next(iter(found.values()))
    figures = {
        "building": [one.build_cost for one in found.values()],
        "expected market cost": [one.outcome.expected_cost for one in found.values()],
        "total cost": [one.total_cost for one in found.values()],
        "new farms' profit": [one.profit for one in found.values()],
    }
    rows: list[list[Cell]] = [[name, *map(amount, row)] for name, row in figures.items()]
    if first.cvar is not None:
        measure = "cost" if first.investor == "planner" else "profit"
        rows.append([f"CVaR of {measure}", *(amount(one.cvar) for one in found.values())])
        rows.append(["objective", *(amount(one.objective) for one in found.values())])
    title = f"Money {numerals.per(first.case.hours.sum())}"
    return Table(title, ("", *found), rows, note="Profit is after the cost of building.")


def verdict(one: Investment) -> Words:
    said = proof.verdict(one.status, amount(one.bound), one.gap)
    notes = () if one.status == "optimal" else one.notes
    return proof.timed(f"The {one.market} plan is {said}", one.status, one.seconds, notes)
