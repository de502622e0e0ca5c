"""The reports of `bilevel invest`, of an owner's offers, and of `bilevel equilibrium`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial

from bilevel_cli.content import Block, Table, Tone, Words
from bilevel_cli.report.markets import market_sections
from bilevel_cli.report.page import METHOD, Folded, Page, Plot, Section, Tile
from bilevel_cli.views import accounts, cases, investment, levers, offering
from bilevel_cli.views.numerals import amount, per
from formulations import Investment, NoSolution, Offering, plots
from formulations.studies.provenance import describe

_INVESTORS = {
    "planner": "The planner picks each candidate's size for the least cost of building and of "
    "running the system, and foresees how the market will clear.",
    "merchant": "The merchant owns every candidate, and picks their sizes for its own profit. It "
    "foresees how the market will clear, and that more wind lowers the prices that it gets.",
}
_OFFERS = (
    "An owner picks the price that each of its units asks, from 0 to the cap, for its profit in "
    "the day-ahead market. All others offer their true costs, and wind its expected output."
)
_EQUILIBRIUM = (
    "Every owner picks the price that each of its units asks, from 0 to the cap, for its profit in "
    "the day-ahead market. In an equilibrium none gains by changing its own offers."
)


def investment_page(found: Mapping[str, Investment]) -> Page:
    first = next(iter(found.values()))
    span, outcomes = per(first.case.hours.sum()), {n: one.outcome for n, one in found.items()}
    caption = "Buses are placed by their links, not by geography. Wind scales with what is built."
    built: list[Block | Plot | Folded] = [
        Words(_INVESTORS[first.investor]),
        Plot(partial(plots.siting_map, found), caption),
    ]
    verdicts = list(map(investment.verdict, found.values()))
    settled = [
        Folded(f"Every account under {name} clearing", [accounts.settlement(o, o.settlement, True)])
        for name, o in outcomes.items()
    ]
    return Page(
        kind="Where to build wind",
        subject=cases.heading(first.case),
        finding=investment.finding(found),
        tiles=[
            Tile(
                name.capitalize(),
                f"{amount(one.sizes.sum(), 0)} MW",
                f"total cost {amount(one.total_cost, 0)} {span}",
            )
            for name, one in found.items()
        ],
        caveats=[verdict for verdict in verdicts if verdict.tone is not Tone.GOOD],
        sections=[
            Section("What each rule builds", [*built, investment.sizes(found, everything=True)]),
            Section("What it costs", [investment.money(found), *levers.tables(outcomes)]),
            Section("Settlement audit", [accounts.audit(outcomes), *settled]),
            Section("How it was verified", [Words(METHOD), *verdicts]),
        ],
        designs=list(dict.fromkeys(one.market for one in found.values())),
        inputs=describe(first.case),
    )


def offering_page(found: Offering) -> Page:
    span, total, verdict = per(found.case.hours.sum()), found.profits.sum(), offering.verdict(found)
    rules = f"{_OFFERS if found.owner else _EQUILIBRIUM} The cap is {amount(found.price_cap)}."
    mean = "Averaged over the buses." if len(found.case.periods) else "At each bus."
    prices = Plot(partial(plots.offer_prices, found), f"Day-ahead prices. {mean}")
    tables: list[Block | Plot | Folded] = [
        offering.offers(found, everything=True),
        *_by_period(found),
        offering.profits(found),
    ]
    return Page(
        kind="Price offers" if found.owner else "Equilibrium of price offers",
        subject=cases.heading(found.case),
        finding=offering.finding(found),
        tiles=[
            Tile("Profit", amount(total["profit"]), span),
            Tile("Gain over honest offers", amount(total["gain"]), span),
            Tile(
                "Cost to consumers", amount(found.consumer_cost - found.honest_consumer_cost), span
            ),
        ],
        caveats=[Words(offering.TIES), *([] if verdict.tone is Tone.GOOD else [verdict])],
        sections=[
            Section("The offers", [Words(rules), *tables]),
            Section("What they do to prices", [prices]),
            *_market(found),
            Section("How it was verified", [Words(METHOD), verdict]),
        ],
        designs=["conventional"],
        inputs=describe(found.case),
    )


def _by_period(found: Offering) -> Iterator[Folded]:
    if len(found.case.periods):
        rows = [[str(period), *map(amount, row)] for period, row in found.offers.iterrows()]
        yield Folded("Offers by period", [Table("", ("period", *found.offers.columns), rows)])


def _market(found: Offering) -> Iterator[Section]:
    try:
        outcome = found.outcome
    except NoSolution as error:
        yield Section("Balancing", [Words(error.message, Tone.BAD)])
    else:
        yield from market_sections({"strategic": outcome}, "strategic")
