"""A farm's best quantity, and what it costs everyone else."""

from __future__ import annotations

from collections.abc import Iterator

from bilevel_cli.content import Block, Table, Tone, Words
from bilevel_cli.views import cases
from bilevel_cli.views.comparison import CENT, surplus_note
from bilevel_cli.views.numerals import amount, megawatts
from formulations.games import Strategy
from networks import Case


def blocks(case: Case, strategy: Strategy) -> Iterator[Block]:
    yield Words(cases.heading(case), Tone.QUIET)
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
    best = f"{setting} does best to offer {quantity}, and earns {amount(strategy.profit)} an hour."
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
    if strategy.price_tie and strategy.status != "unbounded":
        yield Words(
            "That profit rests on a tie in prices. At the least favourable of them it is "
            f"{amount(strategy.worst_profit)}. The farm can be sure of "
            f"{amount(strategy.sure_profit)}, at {amount(strategy.sure_quantity, 3)} MW.",
            Tone.DOUBTFUL,
        )


def proof(strategy: Strategy) -> Words:
    seconds = f"({strategy.seconds:,.2f} s)"
    if strategy.status == "optimal":
        return Words(f"The quantity is verified, and proved best of all {seconds}.", Tone.GOOD)
    said = f"The status is {strategy.status} {seconds}."
    return Words(" ".join([said, *strategy.notes]), Tone.DOUBTFUL)
