"""One hour or day of a backtest: cleared under each design, then settled on what happened."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from formulations import designs
from formulations.errors import NoSolution
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.summary import plain
from formulations.studies.contest import Contest, causes, cleared, failed, load_payments
from formulations.studies.running.checkpoint import Record
from formulations.studies.warned import keeping_warnings
from networks import Case, CaseError, Scenarios, doubts

State = Mapping[str, float]
"""Units' MW and stores' MWh, at the end of one day and so at the start of the next."""


@dataclass(frozen=True)
class Step:
    """The task of one hour or day. `facts` go into its record as they are.

    `states` are where each design's previous day left off.
    """

    market: Case
    happened: Scenarios
    penalties: Mapping[str, float] | None
    contest: Contest
    facts: Record
    states: Mapping[str, State] = field(default_factory=dict)

    def __call__(self) -> Record:
        rows: dict[str, Record] = {name: {} for name in self.contest.designs}
        for name, row in rows.items():
            with keeping_warnings(row), doubts.suppressed():
                row |= self._study(self.contest.designs[name], self.states.get(name, {}))
        return {**self.facts, "designs": plain(rows)}

    def _study(self, design: designs.Design, state: State) -> Record:
        """A schedule that cannot be balanced is still recorded, beside the reason."""
        row: Record = {"state": at_rest(self.market, state)} if state else {}
        try:
            market = self.market.replace(initial=state) if state else self.market
        except CaseError as error:
            return row | {"status": "infeasible", "verified": False, "message": str(error)}
        try:
            if design is designs.crps:
                outcome = self.contest.clear(market, "improved", penalties=self.penalties)
            else:
                outcome = self.contest.clear(market, design)
            row |= cleared(outcome) | _schedule(outcome)
            return row | _settled(outcome.evaluate(self.happened))
        except NoSolution as error:
            return row | failed(error)


def at_rest(case: Case, state: State) -> State:
    """What is left of a state after a day that was not run: the stores keep their levels."""
    return {name: level for name, level in state.items() if name in case.storage.index}


def _schedule(outcome: Outcome) -> Record:
    if len(outcome.case.periods):
        return {"schedules": outcome.schedule.to_dict("list")}
    return {"schedule": outcome.schedule}


def _settled(realised: Outcome) -> Record:
    settlement, case = realised.settlement, realised.case
    lost = settlement.losses()["probability"][case.units.index] > 0
    return {
        "realised_cost": realised.expected_cost,
        **causes(realised),
        "load_payments": load_payments(realised),
        "operator_surplus": float(settlement.operator_surplus.iloc[0]),
        "revenue_adequacy": settlement.revenue_adequacy.in_every_scenario,
        "units_at_loss": int(lost.sum()),
        "merit_order": realised.audit.merit_order,
        "profit": settlement.profit.iloc[0],
    } | ({"state": realised.final_state.iloc[0]} if len(case.periods) else {})
