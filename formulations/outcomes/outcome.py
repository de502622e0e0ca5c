"""A cleared market: what was proved of it, its accounts, and what can be done with it."""

from __future__ import annotations

import math
import os
import pickle
import time
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyomo.core as pyo

import bilevel
from bilevel import Status
from formulations import diagnosis
from formulations.clock import is_hurried
from formulations.components.reserve import WAYS
from formulations.errors import DesignError, NoSolution
from formulations.offers import Floats
from formulations.outcomes import saving
from formulations.outcomes.audit import Audit, against_offer, merit_order_holds
from formulations.outcomes.figures import Evaluated, Given, Recorded, Solved
from formulations.outcomes.position import Position, Replay
from formulations.outcomes.settlement import Payment, Settlement, settle
from formulations.outcomes.summary import as_html, plain
from formulations.outcomes.tables import Tables
from formulations.outcomes.ties import Ties, find_ties
from formulations.outcomes.waste import waste_notes
from networks import Case, Scenarios

_HEADLINES = (
    *("expected_cost", "day_ahead_cost", "balancing_cost", "added_cost"),
    *("objective", "bound", "gap", "verified", "method", "solver", "seconds", "interrupted"),
    *("notes", "schedule", "wind_caps", "penalties", "virtual_bids", "prices", "flows", "profit"),
)
_OF_RESERVES = ("reserve_cost", "requirements", "reserve_prices")
_MOST_SUMMARISED_OFFERS = 10_000
"""Sellers times periods. The search for ties clears the day-ahead market five times or more."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outcome(Tables):
    """A verified schedule, its balancing in every scenario, and its prices and accounts.

    `objective` is what the design minimised, and `bound` and `gap` refer to it. It equals
    `expected_cost` unless the design adds a term that is not paid, as CRPS does, or weighs risk.
    `case` has the scenarios that the market was cleared on. Power is in MW, and loads count
    what they consume.

    A day-ahead figure is a Series by name, and a table by scenario has a row for each. With
    periods, the first is a DataFrame with a row for each period, and the second has a row for each
    scenario and period. Costs and profits are totals over the horizon.
    """

    design: str
    status: Status
    verified: bool
    objective: float
    bound: float | None
    gap: float | None
    method: str
    solver: str
    seconds: float
    interrupted: bool = False
    """Whether Ctrl-C ended the search early."""
    notes: tuple[str, ...] = ()
    true_scenarios: Scenarios | None = None
    """The scenarios before a forecast bias was applied, if one was."""
    _rules: Position | Replay | None
    """What builds this design's models again. None if a user's function could not be kept."""
    _spare_seconds: float = math.inf
    """What a time limit left for the search for ties."""

    @cached_property
    def profit(self) -> pd.Series[float]:
        """Each participant's expected profit."""
        return self.settlement.expected["profit"]

    @cached_property
    def settlement(self) -> Settlement:
        """The accounts under the design's own payment rule."""
        return self.settle()

    def settle(
        self, payment: Payment | None = None, *, pay_unscheduled_wind: bool = True
    ) -> Settlement:
        """The accounts under a payment rule, for a schedule x and a delivery X.

        "two-stage" pays the day-ahead price for x and the balancing price for X − x. "uniform",
        the setpoint design's rule, pays the balancing price for X. "discriminatory" adds the price
        of information for x. Without `pay_unscheduled_wind`, a farm gets nothing for a period in
        which it has no schedule.
        """
        return settle(self.case, self._position, self._figures, payment, pay_unscheduled_wind)

    @cached_property
    def audit(self) -> Audit:
        """Whether the merit order, cost recovery and revenue adequacy hold."""
        return Audit(
            cost_recovery=self.settlement.cost_recovery,
            revenue_adequacy=self.settlement.revenue_adequacy,
            merit_order=self._merit_order,
            against_offer=against_offer(self._position, self._figures.prices, self._by_merit),
        )

    @property
    def _by_merit(self) -> bool:
        """Verification has already cleared an ordinary auction afresh, and found the same cost."""
        return isinstance(self._rules, Position) and self._rules.auctioned

    @cached_property
    def _merit_order(self) -> bool | None:
        return self._by_merit or merit_order_holds(self._position)

    @cached_property
    def ties(self) -> Ties | None:
        """The day-ahead tie that fell the cheapest way, or the dearest, if there was one.

        Raises `NoSolution` if the time limit of the clearing left too little for the search.
        """
        if not self._position.auctioned:
            return None
        rules, prices = self._kept_rules(), self._figures.prices
        seconds = 0.0 if is_hurried() else self._spare_seconds
        return find_ties(self.case, self._position, rules, prices, seconds)

    def evaluate(self, scenarios: Scenarios | pd.DataFrame | Case) -> Outcome:
        """This schedule, at its day-ahead prices, balanced in other scenarios or another case's.

        Raises `NoSolution` if one of them cannot be balanced.
        """
        started = time.perf_counter()
        given = scenarios.scenarios if isinstance(scenarios, Case) else scenarios
        case = self.case.replace(scenarios=given)
        outcome = balance(case, self.design, self._position, self._kept_rules(), self._figures)
        return replace(outcome, seconds=time.perf_counter() - started)

    @cached_property
    def ex_post(self) -> Outcome:
        """This schedule in the true scenarios. Without a forecast bias, that is this outcome."""
        return self if self.true_scenarios is None else self.evaluate(self.true_scenarios)

    def to_dict(self) -> dict[str, Any]:
        """The headline figures, as plain values for strict JSON: None for what is not finite."""
        document: dict[str, Any] = {
            "case": self.case.name,
            "design": self.design,
            "status": str(self.status),
        }
        document |= {key: getattr(self, key) for key in _HEADLINES}
        if len(self.case.storage):
            document["levels"] = self.levels
        if self.case.loss_pieces:
            document["losses"] = self.losses
        if self._system.wasters:
            document["waste"] = self.waste.T
        if self._system.reserves:
            document |= {key: getattr(self, key) for key in _OF_RESERVES}
            document["reserves"] = {way: self.reserves[way] for way in WAYS}
        if self._system.zones:
            document["transfers"] = self.transfers
        if risk := self._position.risk:
            document |= {
                "cvar": self.cvar,
                "risk_aversion": risk.aversion,
                "risk_level": risk.level,
            }
        if self._system.horizon.periods:
            document["hours"] = self.case.periods["hours"]
        return dict(plain(document | self._tie_summary | {"ex_post": self._ex_post_summary()}))

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write this outcome and its case, all or nothing. `load_outcome` reads it.

        `folder` becomes a folder of CSV tables, or a workbook if its name ends in .xlsx.
        """
        return saving.save(self._saved(), folder, overwrite=overwrite)

    def __repr__(self) -> str:
        return (
            f"Outcome({self.case.name!r}, {self.design!r}, status={str(self.status)!r}, "
            f"expected_cost={self.expected_cost:.10g})"
        )

    def _repr_html_(self) -> str:
        return as_html(f"{self.case.name}: {self.design}, {self.status}", self.notes, self)

    def __getstate__(self) -> dict[str, Any]:
        """A solved model cannot be pickled, so take from it now what it would give later."""
        state = {**vars(self), "_figures": Recorded.of(self._figures)}
        try:
            pickle.dumps(self._rules)
        except (pickle.PicklingError, AttributeError, TypeError):
            state |= {"ties": self.ties, "_rules": None}
        return state

    def _saved(self) -> saving.Saved:
        custom = not isinstance(self._rules, Position)
        return saving.Saved.of(self, self.to_dict(), self.settlement, self.true_scenarios, custom)

    @cached_property
    def _ties_or_excuse(self) -> Ties | str | None:
        """For summaries. The schedule must not be lost, or held up, by the search for ties."""
        large = len(self.case.periods) and self._position.output.size > _MOST_SUMMARISED_OFFERS
        if large and self._position.auctioned and "ties" not in vars(self):
            return "Ties were not looked for in so large a case. In Python, outcome.ties does so."
        try:
            return self.ties
        except NoSolution as error:
            return f"Ties are unknown. {error}"

    @property
    def _tie_summary(self) -> dict[str, Any]:
        if isinstance(ties := self._ties_or_excuse, str):
            return {"ties": None, "notes": (*self.notes, ties)}
        return {"ties": ties and vars(ties)}

    def _ex_post_summary(self) -> dict[str, Any] | None:
        if self.true_scenarios is None:
            return None
        try:
            actual = self.ex_post
        except (NoSolution, DesignError) as error:
            return {"expected_cost": None, "message": str(error)}
        return {
            "expected_cost": actual.expected_cost,
            "balancing_cost": actual.balancing_cost,
            "profit": actual.profit,
            "wind_revenue": actual.settlement.expected["payment"][self.case.wind.index],
        }

    def _kept_rules(self) -> Position | Replay:
        if self._rules is None:
            raise DesignError(
                f"The function {self.design!r} was not saved with this outcome. Clear the case "
                "again, or use formulations.evaluate(case, outcome.schedule) to balance the "
                "schedule without whatever that function adds."
            )
        return self._rules


def from_solved(design: str, figures: Solved, rules: Position | Replay) -> Outcome:
    """The outcome of a model that has a verified solution. Its caller sets the clock."""
    result = figures.result
    assert result.objective is not None
    outcome = Outcome(
        case=figures.case,
        design=design,
        status=result.status,
        verified=result.verified,
        objective=result.objective,
        bound=result.bound,
        gap=result.gap,
        method=result.method,
        solver=result.solver,
        seconds=result.seconds,
        interrupted=result.interrupted,
        notes=tuple(result.notes),
        _position=figures.position,
        _figures=figures,
        _rules=rules,
    )
    if not figures.position.system.wasters:
        return outcome
    return replace(outcome, notes=(*outcome.notes, *waste_notes(outcome.waste)))


def balance(
    case: Case,
    design: str,
    position: Position,
    rules: Position | Replay,
    day_ahead: Solved | Recorded | Given,
    balancing_prices: Floats | None = None,
    m: pyo.ConcreteModel | None = None,
) -> Outcome:
    """Balance a schedule in every scenario of a case, on the model `m` if one is at hand."""
    m = rules.balancing(case) if m is None else m
    result = bilevel.solve(m)
    if result.interrupted:
        raise KeyboardInterrupt
    if not diagnosis.solved(result):
        raise diagnosis.explain_balancing(case, design, m, result, bilevel.solve)
    position = replace(position, auctioned=False)
    limit = day_ahead.time_limit if isinstance(day_ahead, Solved) else None
    figures = Evaluated(case, position, m, result, day_ahead, balancing_prices, time_limit=limit)
    return from_solved(design, figures, rules)
