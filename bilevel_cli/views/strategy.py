"""A farm's best quantity, and what it costs everyone else."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from bilevel_cli.content import Block, Table, Tone, Words
from bilevel_cli.views import cases
from bilevel_cli.views.numerals import CENT, amount, megawatts
from bilevel_cli.views.proof import status
from formulations import NoSolution, Strategy
from networks import Case


def blocks(case: Case, strategy: Strategy) -> Iterator[Block]:
    yield Words(cases.heading(case), Tone.QUIET)
    if strategy.status == "optimal":
        yield table(strategy)
    yield Words(" ".join(finding(strategy)), Tone.LEAD)
    yield from caveats(strategy)
    yield proof(strategy)


def no_solution_document(case: Case, farm: str, error: NoSolution) -> dict[str, Any]:
    found = error.to_dict()
    return {
        "case": case.name,
        "farm": farm,
        "market": error.design,
        "quantity": None,
        "profit": None,
        **{key: found[key] for key in ("status", "verified", "message", "stage", "imbalances")},
    }


def finding(strategy: Strategy) -> list[str]:
    """The result in sentences, the main one first."""
    setting = f"Under {strategy.market} clearing, {strategy.farm}"
    quantity = f"{megawatts(strategy.quantity)} MW"
    if strategy.status == "unbounded":
        return [f"{setting} can earn without limit at {quantity}: the market cannot do without it."]
    if not strategy.verified:
        return [f"No quantity of {strategy.farm} could be verified."]
    earns = f"earns {amount(strategy.profit)} an hour"
    if strategy.status != "optimal":
        return [f"{setting} {earns} at {quantity}, the best quantity found."]
    best = f"{setting} does best to offer {quantity}, and {earns}."
    if strategy.welfare_loss < CENT:
        return [best, "That is also best for the system."]
    return [
        best,
        f"The system would do best at {megawatts(strategy.system_quantity)} MW, and loses "
        f"{amount(strategy.welfare_loss)} an hour by the farm's choice.",
    ]


def table(strategy: Strategy) -> Table:
    rows = [
        ["the farm", megawatts(strategy.quantity), amount(strategy.surplus)],
        ["the system", megawatts(strategy.system_quantity), amount(strategy.system_surplus)],
    ]
    return Table("", ("best for", "quantity MW", "social surplus"), rows)


def caveats(strategy: Strategy) -> Iterator[Words]:
    if strategy.price_tie and strategy.status in ("optimal", "feasible"):
        sentences = ["That profit rests on a tie in prices."]
        if not math.isnan(strategy.worst_profit):
            sentences.append(f"At the least favourable it is {amount(strategy.worst_profit)}.")
        if math.isfinite(strategy.sure_profit):
            sure = f"{amount(strategy.sure_profit)}, at {amount(strategy.sure_quantity, 3)} MW"
            sentences.append(f"The farm can be sure of {sure}.")
        yield Words(" ".join(sentences), Tone.DOUBTFUL)


def proof(strategy: Strategy) -> Words:
    said = {
        "optimal": "The quantity is verified and proved best",
        "feasible": "The quantity is verified, but not proved best",
    }.get(strategy.status, f"The status is {strategy.status}")
    text = " ".join([f"{said} ({strategy.seconds:,.2f} s).", *strategy.notes])
    return Words(text, status(strategy.status).tone)
