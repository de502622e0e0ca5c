"""Designs side by side."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from bilevel_cli.content import Block, Cell, Table, Tone, Words
from bilevel_cli.views import cases, levers, numerals, proof, savings
from bilevel_cli.views.costs import Costs
from bilevel_cli.views.numerals import amount, percent
from bilevel_cli.views.remarks import remarks
from formulations import Comparison, Outcome
from formulations.outcomes.wind import scheduled_wind
from formulations.studies.provenance import shed_cost
from formulations.studies.sensitivity import Trial
from networks import Case


def blocks(comparison: Comparison) -> Iterator[Block]:
    case = comparison._case
    yield Words(cases.heading(case), Tone.QUIET)
    yield table(comparison)
    yield from levers.tables(comparison)
    yield Words(" ".join(finding(comparison)), Tone.LEAD)
    yield from cases.certainty(case)
    yield from main_caveat(Costs(comparison))
    yield from caveats(comparison)
    yield from proof.in_brief(comparison)


def finding(comparison: Comparison, rounded: bool = False) -> list[str]:
    """The result in sentences, the main one first. Savings may be `rounded` to their intervals."""
    if not comparison:
        return ["No design has a solution."]
    costs = Costs(comparison)
    main = costs.main
    others = [name for name in comparison if name not in (costs.baseline, main)]
    sentences = [_against_baseline(costs, main, rounded, first=True)]
    if costs.is_comparable(main):
        sentences += savings.explanation(costs.causes(main), costs.table_digits if rounded else 2)
    sentences += [_against_baseline(costs, name, rounded, first=False) for name in others]
    if failed := list(comparison.failures):
        sentences.append(f"No schedule was found for {numerals.series(failed)} dispatch.")
    if costs.biased:
        sentences.append("Each is cleared on the biased forecast and judged on the true wind.")
    return sentences


def _against_baseline(costs: Costs, design: str, rounded: bool, first: bool) -> str:
    subject, cost = f"{title(design)} dispatch", costs.by_design[design]
    if math.isinf(cost):
        return f"{subject} cannot be balanced in the true wind."
    if design == costs.baseline or math.isinf(costs.saving(design)):
        return f"{subject} has an expected cost of {amount(cost)} {costs.per}."
    saving, baseline = costs.saving(design), f"{costs.baseline} dispatch"
    if not saving:
        return f"{subject} costs the same as {baseline}."
    share = "" if math.isnan(costs.share(design)) else f" ({percent(abs(costs.share(design)))})"
    size = (
        numerals.estimate(abs(saving), costs.reach(design) * rounded)
        + f" {costs.per}" * first
        + share
    )
    if saving > 0:
        return f"{subject} saves {size}{f' on {baseline}' if first else ''}."
    return f"{subject} costs {size} more{f' than {baseline}' if first else ''}."


def main_caveat(costs: Costs, trials: Iterable[Trial] = ()) -> Iterator[Words]:
    """What the headline saving rests on. `trials` are any that cleared the markets again."""
    if not costs.outcomes or not costs.is_comparable(main := costs.main):
        return
    price = shed_cost(costs.outcomes[main].case)
    sentences = list(savings.shedding_caveat(costs.causes(main), price, trials))
    if (reach := costs.reach(main)) > abs(costs.saving(main)) > 0:
        luck = f"Other scenarios could move the figure by {amount(reach, costs.digits)}"
        sentences.append(f"{luck}, so the difference may be chance.")
    if sentences:
        yield Words(" ".join(sentences), Tone.DOUBTFUL)


def title(design: str) -> str:
    return "CRPS" if design == "crps" else design.capitalize()


def table(comparison: Comparison, digits: int = 2) -> Table:
    case, costs = comparison._case, Costs(comparison)
    middle = ["ex post cost", "saving"] if costs.biased else ["saving", "day-ahead", "balancing"]
    header = ["design", "ex ante cost" if costs.biased else "expected cost", *middle]
    header += ["wind MWh" if len(case.periods) else "wind MW", "status"]
    rows: list[list[Cell]] = []
    for name, result in comparison.results.items():
        figures = [numerals.MISSING] * (len(header) - 2)
        if isinstance(result, Outcome):
            figures = _figures(result, name, costs, digits)
        rows.append([name, *figures, proof.status(result.status)])
    return Table("", header, rows, left=(0, len(header) - 1), note=surplus_note(case))


def _figures(outcome: Outcome, name: str, costs: Costs, digits: int) -> list[str]:
    saving = "" if name == costs.baseline else percent(costs.share(name))
    stages = (amount(cost, digits) for cost in (outcome.day_ahead_cost, outcome.balancing_cost))
    middle = [amount(costs.by_design[name], digits), saving] if costs.biased else [saving, *stages]
    wind = numerals.megawatts(scheduled_wind(outcome))
    return [amount(outcome.expected_cost, digits), *middle, wind]


def surplus_note(case: Case) -> str:
    elastic = case.loads["value"].notna().any()
    return "With elastic load, a cost is minus the social surplus." if elastic else ""


def reasons(comparison: Comparison) -> list[str]:
    """Why designs have no solution. A cause that they share is given once."""
    designs: dict[str, list[str]] = {}
    for name, failure in comparison.failures.items():
        designs.setdefault(failure.message, []).append(name)
    return [f"{numerals.series(names)}: {message}" for message, names in designs.items()]


def caveats(comparison: Comparison) -> Iterator[Words]:
    for name, outcome in comparison.items():
        for text in remarks(outcome):
            yield Words(f"{name}: {text}", Tone.DOUBTFUL)
