"""The costs of several designs in the same scenarios, and how surely they differ."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bilevel_cli.views import numerals
from bilevel_cli.views.numerals import CENT
from bilevel_cli.views.savings import Causes
from formulations import NoSolution, Outcome
from formulations.studies.intervals import sample_mean
from formulations.studies.sweeps.conditions import equally_likely

CONFIDENCE = 0.95
_LEAST_SAMPLE = 10
"""Fewer scenarios than this, or unequally likely ones, are taken for the whole distribution."""


@dataclass(frozen=True)
class Costs:
    """The solved designs under the true wind. One that cannot be balanced there costs infinity."""

    outcomes: Mapping[str, Outcome]

    @cached_property
    def balanced(self) -> dict[str, Outcome]:
        found = {name: _ex_post(outcome) for name, outcome in self.outcomes.items()}
        return {name: outcome for name, outcome in found.items() if outcome is not None}

    @cached_property
    def by_design(self) -> dict[str, float]:
        costs = {name: outcome.expected_cost for name, outcome in self.balanced.items()}
        return dict.fromkeys(self.outcomes, math.inf) | costs

    @property
    def baseline(self) -> str:
        return "conventional" if "conventional" in self.outcomes else next(iter(self.outcomes), "")

    @property
    def main(self) -> str:
        return featured(self.by_design, self.baseline)

    @property
    def biased(self) -> bool:
        return any(outcome.true_scenarios is not None for outcome in self.outcomes.values())

    @property
    def per(self) -> str:
        return numerals.per(float(self.outcomes[self.baseline].case.hours.sum()))

    @property
    def digits(self) -> int:
        """The decimals that the main saving is worth showing to."""
        return numerals.digits_for(self.reach(self.main))

    @property
    def table_digits(self) -> int:
        """One more, so that rounded figures still add up."""
        return min(self.digits + 1, 2)

    def saving(self, design: str) -> float:
        saved = self.by_design[self.baseline] - self.by_design[design]
        return 0.0 if abs(saved) < CENT else saved

    def share(self, design: str) -> float:
        base = abs(self.by_design[self.baseline])
        return self.saving(design) / base if base >= CENT else math.nan

    def reach(self, design: str) -> float:
        """Half the width of a saving's interval, or 0 if the scenarios are not a sample."""
        if not self.is_comparable(design):
            return 0.0
        before, after = self.balanced[self.baseline], self.balanced[design]
        scenarios = before.case.scenarios
        if len(scenarios) < _LEAST_SAMPLE or not equally_likely(scenarios):
            return 0.0
        saved = sample_mean(np.asarray(before.costs - after.costs, np.float64), CONFIDENCE)
        return saved.high - saved.value

    def is_comparable(self, design: str) -> bool:
        return design != self.baseline and {design, self.baseline} <= self.balanced.keys()

    def causes(self, design: str) -> Causes:
        before, after = (dict(self.balanced[d].cost_by_cause) for d in (self.baseline, design))
        return Causes(self.baseline, design, before, after)


def featured(costs: Mapping[Any, float], baseline: str) -> str:
    """The design that a finding is about: improved, or else the cheapest but the baseline."""
    others = [name for name in costs if name != baseline]
    return (
        "improved" if "improved" in others else min(others, key=costs.__getitem__, default=baseline)
    )


def _ex_post(outcome: Outcome) -> Outcome | None:
    try:
        return outcome.ex_post
    except NoSolution:
        return None
