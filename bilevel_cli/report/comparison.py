"""The report of `bilevel compare`."""

from __future__ import annotations

import math
from collections.abc import Iterator

from bilevel_cli.content import Block, Tone, Words
from bilevel_cli.report.markets import decision_section, market_sections
from bilevel_cli.report.page import METHOD, Page, Section, Tile
from bilevel_cli.views import (
    accounts,
    cases,
    comparison,
    decision,
    information,
    levers,
    proof,
    savings,
    winners,
)
from bilevel_cli.views.costs import CONFIDENCE, Costs
from bilevel_cli.views.dependence import Dependence
from bilevel_cli.views.numerals import amount, percent
from formulations import Comparison, InformationValue
from formulations.studies.provenance import describe

_SAMPLED = (
    f"± gives a {CONFIDENCE:.0%} interval for the luck of the draw of scenarios, and money is "
    "rounded to match it."
)
_IN_SAMPLE = (
    "Each schedule is judged in the scenarios that it was chosen for, which flatters those that "
    "adapt to them. The command bilevel sweep tests them in new ones."
)
_OFTEN = 0.05


def page(
    compared: Comparison, dependence: Dependence | None, value: InformationValue | None = None
) -> Page:
    case, costs = compared._case, Costs(compared)
    sections = [Section("Costs", [*_costs(compared, costs, value), *levers.tables(compared)])]
    if compared:
        sections += [*_explained(costs, dependence), *decision_section(costs.balanced)]
        sections += market_sections(compared, costs.main)
    sections.append(
        Section("How it was verified", [Words(METHOD), *proof.in_full(compared.results)])
    )
    trials = dependence.trials if dependence and dependence.cleared else []
    doubts = [words for words in proof.in_brief(compared) if words.tone is not Tone.GOOD]
    failures = [Words(reason, Tone.BAD) for reason in comparison.reasons(compared)]
    return Page(
        kind="Comparison of designs",
        subject=cases.heading(case),
        finding=[*comparison.finding(compared, rounded=True), *_who_pays(costs)],
        tiles=[_tile(design, costs) for design in compared],
        caveats=[
            *failures,
            *comparison.main_caveat(costs, trials),
            *map(Words, _further_caveats(costs, dependence)),
            *doubts,
            *comparison.caveats(compared),
            *accounts.caveats(compared),
        ],
        sections=sections,
        designs=list(compared.results),
        inputs=describe(case),
    )


def _further_caveats(costs: Costs, dependence: Dependence | None) -> Iterator[str]:
    if dependence is None:
        return
    yield from dependence.weakest()
    if (chance := decision.chance_of_shedding(costs.balanced[costs.baseline])) > _OFTEN:
        yield (
            f"Under {costs.baseline} dispatch, load is shed {percent(chance, 0)} of the time. If "
            "your system holds more in reserve than this case does, it has less to save."
        )
    if costs.reach(costs.main) and not costs.biased:
        yield _IN_SAMPLE


def _costs(compared: Comparison, costs: Costs, value: InformationValue | None) -> Iterator[Block]:
    yield comparison.table(compared, costs.table_digits if compared else 2)
    if compared and costs.reach(costs.main):
        yield Words(_SAMPLED, Tone.QUIET)
    if value is not None:
        yield information.table(value)


def _who_pays(costs: Costs) -> Iterator[str]:
    if costs.outcomes and costs.is_comparable(costs.main) and costs.saving(costs.main):
        before, after = (costs.balanced[name] for name in (costs.baseline, costs.main))
        yield from winners.changes(before, after, costs.table_digits)
    if costs.balanced:
        yield from winners.farm_losses(costs.balanced, costs.table_digits, costs.per)


def _explained(costs: Costs, dependence: Dependence | None) -> Iterator[Section]:
    measure = f"Money {costs.per}, in expectation{' in the true wind' * costs.biased}."
    if causes := [costs.causes(name) for name in costs.outcomes if costs.is_comparable(name)]:
        table = savings.by_cause(causes, costs.table_digits, measure)
        yield Section("Where the savings come from", [table])
    if dependence is not None and dependence.trials:
        yield Section("How far that depends on what was assumed", [dependence.table()])
    if costs.balanced:
        verdicts = Words(" ".join(accounts.verdicts(costs.balanced)))
        table = winners.table(costs.balanced, costs.table_digits, title="")
        yield Section("Who gains and who pays", [table, verdicts])


def _tile(design: str, costs: Costs) -> Tile:
    detail = f"{'ex post' if costs.biased else 'expected'} cost {costs.per}"
    if design != costs.baseline and math.isfinite(share := costs.share(design)):
        change = f"{percent(abs(share))} {'less' if share > 0 else 'more'} than"
        detail = f"{change if share else 'the same as'} {costs.baseline}"
    return Tile(
        comparison.title(design), amount(costs.by_design[design], costs.table_digits), detail
    )
