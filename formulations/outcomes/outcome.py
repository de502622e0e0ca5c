"""A cleared market, as labelled tables. Whatever takes work is computed on first use."""

from __future__ import annotations

import os
import pickle
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bilevel
from bilevel import Status
from formulations import diagnosis, tolerances
from formulations.errors import DesignError
from formulations.offers import Floats, Kind, names
from formulations.outcomes.audit import Audit, against_offer, merit_order_holds
from formulations.outcomes.figures import Evaluated, Given, Recorded, Solved
from formulations.outcomes.position import Position, Replay
from formulations.outcomes.saving import save_outcome
from formulations.outcomes.settlement import Payment, Settlement, settle
from formulations.outcomes.summary import as_html, summary
from formulations.outcomes.ties import Ties, find_ties
from networks import Case, Scenarios


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outcome:
    """A verified schedule, its balancing in every scenario, and its prices and accounts.

    `objective` is what the design minimised, and `bound` and `gap` refer to it. It equals
    `expected_cost` unless the design adds a term, as CRPS does. `case` has the scenarios that the
    market was cleared on. Power is in MW, and loads count what they consume. Tables by scenario
    have one row for each.
    """

    case: Case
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
    _position: Position
    _figures: Solved | Recorded
    _rules: Position | Replay | None
    """What builds this design's models again. None if a user's function could not be kept."""

    @cached_property
    def expected_cost(self) -> float:
        """Production, flexibility and shedding; with elastic load, minus the social surplus."""
        return float(self.case.scenarios.probability.to_numpy() @ self._figures.costs)

    @property
    def day_ahead_cost(self) -> float:
        """The production cost of the schedule."""
        return self._position.production_cost

    @property
    def balancing_cost(self) -> float:
        """What balancing adds to the day-ahead cost, in expectation."""
        return self.expected_cost - self.day_ahead_cost

    @cached_property
    def schedule(self) -> pd.Series[float]:
        """The day-ahead MW of each unit, elastic load and farm."""
        return self._position.schedule

    @property
    def wind_caps(self) -> pd.Series[float]:
        """The most that each farm could be scheduled for."""
        return self._by_farm(self._position.caps.values(), "wind_caps")

    @property
    def penalties(self) -> pd.Series[float]:
        """What was added to each farm's offer. It is never paid, and is in no reported cost."""
        raised = self._position.penalties
        return self._by_farm((raised.get(farm, 0.0) for farm in self._position.caps), "penalties")

    @property
    def virtual_bids(self) -> pd.Series[float]:
        """The MW that virtual bidders sell a day ahead, by bus. A purchase is negative."""
        bids = self._position.offers.virtual
        buses = pd.Index([bid.bus for bid in bids], name="bus")
        return pd.Series([bid.minimum for bid in bids], buses, float, "virtual_bids")

    @cached_property
    def prices(self) -> pd.Series[float]:
        """Day-ahead prices by bus. Setpoints have none: theirs are expected balancing prices."""
        return pd.Series(self._figures.prices + 0.0, self._buses, name="prices")

    @cached_property
    def flows(self) -> pd.Series[float]:
        """Day-ahead flows by line. Setpoints have none: theirs are expected balancing flows."""
        return pd.Series(self._figures.flows + 0.0, self.case.lines.index, name="flows")

    @cached_property
    def profit(self) -> pd.Series[float]:
        """Each participant's expected profit."""
        return self.settlement.expected["profit"]

    @cached_property
    def costs(self) -> pd.Series[float]:
        """The whole cost of each scenario."""
        return pd.Series(self._figures.costs, self._scenarios, name="costs")

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """What each participant produces or consumes, by scenario."""
        offers = list(self._position.offers)
        return self._table(self._figures.delivered * [o.sign for o in offers] + 0.0, names(offers))

    @cached_property
    def regulation(self) -> pd.DataFrame:
        """Up (positive) and down regulation by scenario. For a load, up is consuming less."""
        offers = self._position.offers.dispatchable
        moved = self._figures.delivered[:, : len(offers)] - self._position.output[: len(offers)]
        return self._table(moved, names(offers))

    @cached_property
    def spill(self) -> pd.DataFrame:
        """Wind that was available and not used, by scenario."""
        unused = self.case.scenarios.wind.to_numpy() - self._delivered_by(Kind.WIND)
        return self._table(np.maximum(unused, 0.0), names(self._position.offers.farms))

    @cached_property
    def shedding(self) -> pd.DataFrame:
        """Inelastic demand that was not served, by scenario."""
        loads, uncertain = self._position.offers.loads, self.case.scenarios.demand
        unserved = self._delivered_by(Kind.LOAD)
        for i, load in enumerate(loads):
            unserved[:, i] += np.asarray(uncertain.get(load.name, -load.minimum))
        return self._table(np.maximum(unserved, 0.0), names(loads))

    @cached_property
    def balancing_prices(self) -> pd.DataFrame:
        """Prices by scenario and bus, per MWh: they are not weighted by probability."""
        return self._table(self._figures.balancing_prices + 0.0, self._buses)

    @cached_property
    def balancing_flows(self) -> pd.DataFrame:
        """The flow on each line, by scenario."""
        return self._table(self._figures.balancing_flows, self.case.lines.index)

    @cached_property
    def congestion(self) -> pd.DataFrame:
        """By line: whether it is full `day_ahead`, and how likely that is in `balancing`."""
        limits = self.case.grid.lines[["min_flow", "max_flow"]].to_numpy(float)
        least, most = limits[:, 0] + tolerances.POWER, limits[:, 1] - tolerances.POWER
        forward, real = self._figures.flows, self._figures.balancing_flows
        full = {
            "day_ahead": ((forward <= least) | (forward >= most)) & self._position.traded,
            "balancing": self.case.scenarios.probability.to_numpy()
            @ ((real <= least) | (real >= most)),
        }
        return pd.DataFrame(full, self.case.lines.index)

    @cached_property
    def information_prices(self) -> pd.DataFrame:
        """The change in a scenario's cost per MW more output in a setpoint. Its mean is zero."""
        if self._figures.information is None:
            raise DesignError("Only a market cleared by the setpoint design prices information.")
        return self._table(self._figures.information, names(self._position.offers.dispatchable))

    @cached_property
    def price_ranges(self) -> pd.DataFrame:
        """The `low` and `high` ends of each bus's optimal day-ahead prices; either may be inf."""
        if not self._position.traded:
            raise DesignError("Setpoints have no day-ahead prices. See balancing_price_ranges.")
        return pd.DataFrame(self._figures.ranges("day_ahead")._asdict(), self._buses)

    @cached_property
    def balancing_price_ranges(self) -> pd.DataFrame:
        """The same for balancing: `["low"]` and `["high"]` are tables by scenario and bus."""
        ends = self._figures.ranges("balancing")._asdict()
        return pd.concat({end: self._table(ends[end], self._buses) for end in ends}, axis="columns")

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
        of information for x. Without `pay_unscheduled_wind`, a farm with no schedule gets nothing.
        """
        return settle(self.case, self._position, self._figures, payment, pay_unscheduled_wind)

    @cached_property
    def audit(self) -> Audit:
        """Whether the merit order, cost recovery and revenue adequacy hold."""
        # Verification has already cleared an ordinary auction afresh, and found the same cost.
        by_merit = isinstance(self._rules, Position) and self._rules.auctioned
        return Audit(
            cost_recovery=self.settlement.cost_recovery,
            revenue_adequacy=self.settlement.revenue_adequacy,
            merit_order=by_merit or merit_order_holds(self.case, self._position),
            against_offer=against_offer(self._position, self._prices_by_bus),
        )

    @cached_property
    def ties(self) -> Ties | None:
        """The day-ahead tie that went the way of the lowest expected cost, if there was one."""
        if not self._position.auctioned:
            return None
        return find_ties(self.case, self._position, self._kept_rules(), self._prices_by_bus)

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
        return summary(self)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write this outcome and its case to a folder, all or nothing. `load_outcome` reads it."""
        return save_outcome(self, folder, overwrite=overwrite)

    def __repr__(self) -> str:
        return (
            f"Outcome({self.case.name!r}, {self.design!r}, status={str(self.status)!r}, "
            f"expected_cost={self.expected_cost:.10g})"
        )

    def _repr_html_(self) -> str:
        return as_html(self)

    def __getstate__(self) -> dict[str, Any]:
        """A solved model cannot be pickled, so take from it now what it would give later."""
        state = {**vars(self), "_figures": Recorded.of(self._figures)}
        try:
            pickle.dumps(self._rules)
        except (pickle.PicklingError, AttributeError, TypeError):
            state |= {"ties": self.ties, "_rules": None}
        return state

    def _kept_rules(self) -> Position | Replay:
        if self._rules is None:
            raise DesignError(
                f"The function {self.design!r} was not saved with this outcome. Clear the case "
                "again, or use formulations.evaluate(case, outcome.schedule) to balance the "
                "schedule without whatever that function adds."
            )
        return self._rules

    @property
    def _buses(self) -> pd.Index[str]:
        return pd.Index(self.case.grid.buses, name="bus")

    @property
    def _scenarios(self) -> pd.Index[str]:
        return self.case.scenarios.probability.index

    @property
    def _prices_by_bus(self) -> dict[str, float]:
        return dict(zip(self.case.grid.buses, self._figures.prices.tolist(), strict=True))

    def _delivered_by(self, kind: Kind) -> Floats:
        return self._figures.delivered[:, [offer.kind is kind for offer in self._position.offers]]

    def _by_farm(self, values: Iterable[float], name: str) -> pd.Series[float]:
        return pd.Series(list(values), self.case.wind.index, float, name)

    def _table(self, values: Floats, columns: pd.Index[str]) -> pd.DataFrame:
        return pd.DataFrame(values, self._scenarios, columns, copy=False)


def from_solved(design: str, figures: Solved, rules: Position | Replay) -> Outcome:
    """The outcome of a model that has a verified solution. Its caller sets the clock."""
    result = figures.result
    assert result.objective is not None
    return Outcome(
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


def balance(
    case: Case,
    design: str,
    position: Position,
    rules: Position | Replay,
    day_ahead: Solved | Recorded | Given,
    balancing_prices: Floats | None = None,
) -> Outcome:
    """Balance a schedule in every scenario of a case."""
    m = rules.balancing(case)
    result = bilevel.solve(m)
    if result.interrupted:
        raise KeyboardInterrupt
    if not diagnosis.solved(result):
        raise diagnosis.explain_balancing(case, design, m, result, bilevel.solve)
    position = replace(position, auctioned=False)
    figures = Evaluated(case, position, m, result, day_ahead, balancing_prices)
    return from_solved(design, figures, rules)
