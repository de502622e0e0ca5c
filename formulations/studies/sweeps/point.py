"""One point of a sweep: every design cleared, settled, and tested in the same new scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from formulations.errors import NoSolution
from formulations.offers import Floats
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.summary import plain
from formulations.studies.contest import Contest, causes, cleared, failed, load_payments
from formulations.studies.intervals import Estimate, sample_mean
from formulations.studies.running.checkpoint import Record
from formulations.studies.sweeps import axes, conditions
from formulations.studies.warned import keeping_warnings
from networks import Case, Scenarios, doubts
from networks.scenarios import PARTS


@dataclass(frozen=True)
class SweepPoint:
    """The task of one point. `test` is how many scenarios to draw for testing, or which to use."""

    case: Case
    point: conditions.Point
    options: Mapping[str, Mapping[str, Any]]
    contest: Contest
    test: int | Scenarios
    confidence: float

    def __call__(self) -> Record:
        with doubts.suppressed():
            case = conditions.vary(self.case, self.point)
        trial = conditions.trial_scenarios(self.case, self.point, case, self.test)
        rows: dict[str, Record] = {name: {} for name in self.contest.designs}
        costs = {}
        for name, row in rows.items():
            with keeping_warnings(row):
                costs[name] = self._study(case, name, trial, row)
        baseline = self.contest.baseline
        for name, row in rows.items():
            if "expected_cost" in row and "expected_cost" in rows[baseline]:
                row["saving"] = rows[baseline]["expected_cost"] - row["expected_cost"]
            ours, theirs = costs[name], costs[baseline]
            if trial is not None and ours is not None and theirs is not None:
                row |= self._tested(theirs - ours, trial).columns("out_of_sample_saving")
        return {"point": axes.labels(self.point), "designs": plain(rows)}

    def _study(self, case: Case, name: str, trial: Scenarios | None, row: Record) -> Floats | None:
        """Fill in a design's `row` as far as it has solutions, and return its trial costs."""
        design, bias = self.contest.designs[name], self.point.get("forecast_bias")
        try:
            outcome = self.contest.clear(case, design, forecast_bias=bias, **self.options[name])
        except NoSolution as error:
            row |= failed(error)
            return None
        in_sample = self._mean(np.asarray(outcome.costs, np.float64), outcome.case.scenarios)
        row |= in_sample.columns("expected_cost") | cleared(outcome)
        row |= {"balancing_cost": outcome.balancing_cost, "objective": outcome.objective}
        row["cvar"] = outcome.cvar
        try:
            row |= _settled(outcome.ex_post)
            if trial is None:
                return None
            tested = outcome.evaluate(trial)
        except NoSolution as error:
            row["message"] = f"Out of sample: {failed(error)['message']}"
            return None
        costs = np.asarray(tested.costs, np.float64)
        row |= self._tested(costs, trial).columns("out_of_sample_cost")
        row |= {f"out_of_sample_{name}": value for name, value in causes(tested).items()}
        return costs

    def _tested(self, values: Floats, trial: Scenarios) -> Estimate:
        whole_population = isinstance(self.test, int) and not conditions.can_draw(self.case)
        return _exact(values, trial) if whole_population else self._mean(values, trial)

    def _mean(self, values: Floats, scenarios: Scenarios) -> Estimate:
        """Equally likely scenarios are taken for a sample, and others for a whole distribution."""
        uncertain = any(scenarios.paths(part).size for part in PARTS)
        if uncertain and conditions.equally_likely(scenarios):
            return sample_mean(values, self.confidence)
        return _exact(values, scenarios)


def _exact(values: Floats, scenarios: Scenarios) -> Estimate:
    mean = float(scenarios.probability.to_numpy() @ values)
    return Estimate(mean, mean, mean)


def _settled(outcome: Outcome) -> Record:
    audit = outcome.audit
    return {
        "ex_post_cost": outcome.expected_cost,
        **causes(outcome),
        "load_payments": load_payments(outcome),
        "merit_order": audit.merit_order,
        "cost_recovery": audit.cost_recovery.in_every_scenario,
        "cost_recovery_in_expectation": audit.cost_recovery.in_expectation,
        "revenue_adequacy": audit.revenue_adequacy.in_every_scenario,
        "revenue_adequacy_in_expectation": audit.revenue_adequacy.in_expectation,
        "profits": _profits(outcome),
    }


def _profits(outcome: Outcome) -> list[Record]:
    """The accounts of those who can move in real time: the flexible units and the farms."""
    units, settlement = outcome.case.units, outcome.settlement
    flexible = units.index[(units["up_limit"] > 0) | (units["down_limit"] > 0)]
    names = [*flexible, *outcome.case.wind.index]
    expected = settlement.expected.loc[names]
    rows: list[Record] = []
    for measure in ("profit", "margin"):
        losses = settlement.losses(measure).loc[names]
        columns = {
            "participant": names,
            "kind": expected["kind"],
            "measure": measure,
            "expected": expected[measure],
            "mean_loss": losses["mean"],
            "loss_probability": losses["probability"],
        }
        rows += map(plain, pd.DataFrame(columns).to_dict("records"))
    return rows
