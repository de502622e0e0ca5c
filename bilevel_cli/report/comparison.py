"""The report of `bilevel compare`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import partial

from bilevel_cli.content import Block, Tone, Words
from bilevel_cli.report.page import METHOD, Folded, Page, Plot, Section, Tile
from bilevel_cli.views import accounts, cases, comparison, information, proof
from bilevel_cli.views.numerals import amount, percent
from formulations import Comparison, InformationValue, Outcome, plots
from networks import Case


def page(case: Case, compared: Comparison, value: InformationValue | None) -> Page:
    costs = comparison.Costs.of(compared)
    sections = [Section("Costs", [comparison.table(case, compared)])]
    if value is not None:
        sections.append(Section(information.TITLE, [information.table(value, title="")]))
    if compared:
        sections += market_sections(compared, comparison.featured(costs.by_design, costs.baseline))
    sections.append(
        Section("How it was verified", [Words(METHOD), *proof.in_full(compared.results)])
    )
    doubts = [words for words in proof.in_brief(compared) if words.tone is not Tone.GOOD]
    failures = [Words(reason, Tone.BAD) for reason in comparison.reasons(compared)]
    return Page(
        kind="Comparison of designs",
        subject=cases.heading(case),
        finding=[*comparison.finding(compared), *accounts.verdicts(compared)],
        tiles=[_tile(design, costs) for design in compared],
        caveats=[*failures, *doubts, *comparison.caveats(compared), *accounts.caveats(compared)],
        sections=sections,
    )


def _tile(design: str, costs: comparison.Costs) -> Tile:
    detail = f"{'ex post' if costs.biased else 'expected'} cost an hour"
    if design != costs.baseline and math.isfinite(share := costs.share(design)):
        change = f"{percent(abs(share))} {'less' if share > 0 else 'more'} than"
        detail = f"{change if share else 'the same as'} {costs.baseline}"
    return Tile(comparison.title(design), amount(costs.by_design[design]), detail)


def market_sections(outcomes: Mapping[str, Outcome], featured: str) -> Iterator[Section]:
    """The plots and the audit of cleared markets. `featured` is the one shown unfolded."""
    merit = (
        "Each bar is an offer, as wide as its capacity and as tall as its price. It is filled as "
        "far as it is scheduled a day ahead."
    )
    yield Section("The merit order", [Plot(partial(plots.merit_order, outcomes), merit)])
    if len(outcomes[featured].case.lines):
        rest = [name for name in outcomes if name != featured]
        folded = [Folded(f"Under {name} dispatch", [_network(outcomes[name])]) for name in rest]
        yield Section("The network", [_network(outcomes[featured]), *folded])
    if len(outcomes[featured].case.scenarios) > 1:
        risk = (
            "The farms and units whose profit varies most. Losses are shaded. Where rare price "
            "spikes dwarf the usual profit, the axis is logarithmic away from zero."
        )
        yield Section(
            "Profit and risk", [Plot(partial(plots.profit_distributions, outcomes), risk)]
        )
    yield Section("Settlement audit", list(_audit(outcomes)))


def _network(outcome: Outcome) -> Plot:
    caption = (
        f"Prices and congestion under {outcome.design} dispatch. Buses are placed by their links, "
        "not by geography."
    )
    return Plot(partial(plots.network, outcome), caption)


def _audit(outcomes: Mapping[str, Outcome]) -> Iterator[Block | Folded]:
    yield accounts.audit(outcomes)
    yield accounts.money_by_group(outcomes)
    for design, outcome in outcomes.items():
        tables = [
            *accounts.overruled(outcome, everything=True),
            accounts.settlement(outcome, outcome.settlement, everything=True),
        ]
        yield Folded(f"Every account under {design} dispatch", tables)
