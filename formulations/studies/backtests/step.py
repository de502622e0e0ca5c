"""One hour or day of a backtest: cleared under each design, then settled on what happened."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from formulations import designs
from formulations.errors import NoSolution
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.summary import plain
from formulations.studies.backtests.kept import KeptModels
from formulations.studies.contest import Contest, causes, cleared, failed, load_payments
from formulations.studies.running.checkpoint import Record
from formulations.studies.warned import keeping_warnings
from networks import Case, CaseError, Scenarios, doubts

State = Mapping[str, float]
"""Units' MW and stores' MWh, at the end of one day and so at the start of the next."""


class Windy(NamedTuple):
    """A market that differs from the other hours' only in these `scenarios` of wind."""

    models: KeptModels
    scenarios: Scenarios


@dataclass(frozen=True)
class Step:
    """The task of one hour or day. `facts` go into its record as they are.

    `states` are where each design's previous day left off.
    """

    market: Case | Windy
    happened: Scenarios
    penalties: Mapping[str, float] | None
    contest: Contest
    facts: Record
    states: Mapping[str, State] = field(default_factory=dict)

    def __call__(self) -> Record:
        """A schedule that cannot be balanced is still recorded, beside the reason."""
        rows: dict[str, Record] = {name: {} for name in self.contest.designs}
        waiting: dict[str, Outcome] = {}
        for name, row in rows.items():
            with _recording(row):
                if (outcome := self._cleared(name, row)) is None:
                    continue
                row |= cleared(outcome) | _schedule(outcome)
                if self._kept(name):
                    waiting[name] = outcome
                else:
                    row |= _settled(outcome.evaluate(self.happened))
        together = {}
        if isinstance(self.market, Windy):
            together = self.market.models.evaluate(waiting, self.happened)
        for name, outcome in waiting.items():
            with _recording(rows[name]):
                rows[name] |= _settled(together.get(name) or outcome.evaluate(self.happened))
        return {**self.facts, "designs": plain(rows)}

    @cached_property
    def _case(self) -> Case:
        if isinstance(self.market, Case):
            return self.market
        return self.market.models.case.replace(scenarios=self.market.scenarios)

    def _kept(self, name: str) -> KeptModels | None:
        market, design = self.market, self.contest.designs[name]
        return market.models if isinstance(market, Windy) and market.models.serves(design) else None

    def _cleared(self, name: str, row: Record) -> Outcome | None:
        """None if the day cannot start from where the last one ended. The row then says why."""
        market, design = self._case, self.contest.designs[name]
        if state := self.states.get(name):
            row["state"] = at_rest(market, state)
            try:
                market = market.replace(initial=state)
            except CaseError as error:
                row |= {"status": "infeasible", "verified": False, "message": str(error)}
                return None
        if kept := self._kept(name):
            return kept.clear(self.contest, market, design)
        if design is designs.crps:
            return self.contest.clear(market, "improved", penalties=self.penalties)
        return self.contest.clear(market, design)


@contextmanager
def _recording(row: Record) -> Iterator[None]:
    with keeping_warnings(row), doubts.suppressed():
        try:
            yield
        except NoSolution as error:
            row |= failed(error)


def at_rest(case: Case, state: State) -> State:
    """What is left of a state after a day that was not run: the stores keep their levels."""
    return {name: level for name, level in state.items() if name in case.storage.index}


def _schedule(outcome: Outcome) -> Record:
    if len(outcome.case.periods):
        return {"schedules": outcome.schedule.to_dict("list")}
    return {"schedule": outcome.schedule}


def _settled(realised: Outcome) -> Record:
    settlement, case = realised.settlement, realised.case
    profit, lost = settlement.profit, settlement._lost(settlement.profit)[:, : len(case.units)]
    return {
        "realised_cost": realised.expected_cost,
        **causes(realised),
        "load_payments": load_payments(realised),
        "operator_surplus": float(settlement.operator_surplus.to_numpy()[0]),
        "revenue_adequacy": settlement.revenue_adequacy.in_every_scenario,
        "units_at_loss": int(lost.sum()),
        "merit_order": realised._merit_order,
        "profit": dict(zip(profit.columns.tolist(), profit.to_numpy()[0].tolist(), strict=True)),
    } | ({"state": realised.final_state.iloc[0]} if len(case.periods) else {})
