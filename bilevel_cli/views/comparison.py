"""Designs side by side."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from bilevel_cli.content import Block, Cell, Table, Tone, Words
from bilevel_cli.views import cases, numerals, proof
from bilevel_cli.views.numerals import CENT, amount, percent
from formulations import Comparison, NoSolution, Outcome
from networks import Case


@dataclass(frozen=True)
class Costs:
    """Each solved design's expected cost under the true wind: infinite if it cannot be balanced."""

    by_design: Mapping[str, float]
    baseline: str
    biased: bool

    @classmethod
    def of(cls, outcomes: Mapping[str, Outcome]) -> Costs:
        costs = {name: true_cost(outcome) for name, outcome in outcomes.items()}
        baseline = "conventional" if "conventional" in costs else next(iter(costs), "")
        return cls(costs, baseline, any(o.true_scenarios is not None for o in outcomes.values()))

    def saving(self, design: str) -> float:
        saved = self.by_design[self.baseline] - self.by_design[design]
        return 0.0 if abs(saved) < CENT else saved

    def share(self, design: str) -> float:
        base = abs(self.by_design[self.baseline])
        return self.saving(design) / base if base >= CENT else math.nan


def featured(costs: Mapping[Any, float], baseline: str) -> str:
    """The design that a finding is about: improved, or else the cheapest but the baseline."""
    others = [name for name in costs if name != baseline]
    return (
        "improved" if "improved" in others else min(others, key=costs.__getitem__, default=baseline)
    )


def true_cost(outcome: Outcome) -> float:
    try:
        return outcome.ex_post.expected_cost
    except NoSolution:
        return math.inf


def blocks(case: Case, comparison: Comparison) -> Iterator[Block]:
    yield Words(cases.heading(case), Tone.QUIET)
    yield table(case, comparison)
    yield Words(" ".join(finding(comparison)), Tone.LEAD)
    yield from cases.certainty(case)
    yield from caveats(comparison)
    yield from proof.in_brief(comparison)


def finding(comparison: Comparison) -> list[str]:
    """The result in sentences, the main one first."""
    if not comparison:
        return ["No design has a solution."]
    costs = Costs.of(comparison)
    main = featured(costs.by_design, costs.baseline)
    others = [name for name in comparison if name not in (costs.baseline, main)]
    sentences = [_against_baseline(costs, main, first=True)]
    sentences += [_against_baseline(costs, name, first=False) for name in others]
    if failed := list(comparison.failures):
        sentences.append(f"No schedule was found for {numerals.series(failed)} dispatch.")
    if costs.biased:
        sentences.append("Each is cleared on the biased forecast and judged on the true wind.")
    return sentences


def _against_baseline(costs: Costs, design: str, first: bool) -> str:
    subject, cost = f"{title(design)} dispatch", costs.by_design[design]
    if math.isinf(cost):
        return f"{subject} cannot be balanced in the true wind."
    if design == costs.baseline or math.isinf(costs.saving(design)):
        return f"{subject} has an expected cost of {amount(cost)} an hour."
    saving, baseline = costs.saving(design), f"{costs.baseline} dispatch"
    if not saving:
        return f"{subject} costs the same as {baseline}."
    share = "" if math.isnan(costs.share(design)) else f" ({percent(abs(costs.share(design)))})"
    size = f"{amount(abs(saving))} an hour{share}" if first else f"{amount(abs(saving))}{share}"
    if saving > 0:
        return f"{subject} saves {size}{f' on {baseline}' if first else ''}."
    return f"{subject} costs {size} more{f' than {baseline}' if first else ''}."


def title(design: str) -> str:
    return "CRPS" if design == "crps" else design.capitalize()


def table(case: Case, comparison: Comparison) -> Table:
    costs = Costs.of(comparison)
    middle = ["ex post cost", "saving"] if costs.biased else ["saving", "day-ahead", "balancing"]
    header = ["design", "ex ante cost" if costs.biased else "expected cost", *middle]
    header += ["wind MW", "status"]
    rows: list[list[Cell]] = []
    for name, result in comparison.results.items():
        figures = [numerals.MISSING] * (len(header) - 2)
        if isinstance(result, Outcome):
            figures = _figures(result, name, costs)
        rows.append([name, *figures, proof.status(result.status)])
    return Table("", header, rows, left=(0, len(header) - 1), note=surplus_note(case))


def _figures(outcome: Outcome, name: str, costs: Costs) -> list[str]:
    saving = "" if name == costs.baseline else percent(costs.share(name))
    middle = [saving, amount(outcome.day_ahead_cost), amount(outcome.balancing_cost)]
    if costs.biased:
        middle = [amount(costs.by_design[name]), saving]
    return [amount(outcome.expected_cost), *middle, numerals.megawatts(scheduled_wind(outcome))]


def scheduled_wind(outcome: Outcome) -> float:
    return float(outcome.schedule[outcome.case.wind.index].sum())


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


def remarks(outcome: Outcome) -> Iterator[str]:
    """What a reader must know before quoting this outcome's cost."""
    if ties := outcome.ties:
        tied = f"The offers of {numerals.series(ties.participants)} tie"
        if math.isinf(ties.pro_rata_cost):
            yield f"{tied}. Shared pro rata, the schedule could not be balanced."
        elif abs(ties.pro_rata_cost - outcome.expected_cost) < CENT:
            yield f"{tied}. Sharing pro rata costs the same."
        else:
            cost = amount(ties.pro_rata_cost)
            yield f"{tied}, and fall the cheapest way. Shared pro rata, the cost is {cost}."
    try:
        outcome.ex_post  # noqa: B018
    except NoSolution as error:
        yield f"In the true wind: {error.message}"
