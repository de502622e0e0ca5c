"""A farm's best quantity, and what it costs everyone else."""

from __future__ import annotations

from collections.abc import Iterator

from bilevel_cli.content import Block, Table, Tone, Words
from bilevel_cli.views import cases
from bilevel_cli.views.comparison import CENT
from bilevel_cli.views.numerals import amount, megawatts
from bilevel_cli.views.proof import status
from formulations import Strategy
from networks import Case


def blocks(case: Case, strategy: Strategy) -> Iterator[Block]:
    yield Words(cases.heading(case), Tone.QUIET)
    if strategy.verified:
        yield table(strategy)
    yield Words(" ".join(finding(strategy)), Tone.LEAD)
    yield from caveats(strategy)
    yield proof(strategy)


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
        return [f"{setting} {earns} at {quantity}, the best quantity found in the time."]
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
        yield Words(
            "That profit rests on a tie in prices. At the least favourable of them it is "
            f"{amount(strategy.worst_profit)}. The farm can be sure of "
            f"{amount(strategy.sure_profit)}, at {amount(strategy.sure_quantity, 3)} MW.",
            Tone.DOUBTFUL,
        )


def proof(strategy: Strategy) -> Words:
    said = "The quantity is verified and proved best"
    if strategy.status != "optimal":
        said = f"The status is {strategy.status}"
    text = " ".join([f"{said} ({strategy.seconds:,.2f} s).", *strategy.notes])
    return Words(text, status(strategy.status).tone)
