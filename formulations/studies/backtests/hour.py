"""One hour of a backtest: cleared under each design, then settled on what happened."""

from collections.abc import Mapping
from dataclasses import dataclass

from formulations import designs
from formulations.errors import NoSolution
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.summary import plain
from formulations.studies.contest import Contest, cleared, failed
from formulations.studies.running.checkpoint import Record
from formulations.studies.warned import keeping_warnings
from networks import Case, Scenarios


@dataclass(frozen=True)
class BacktestHour:
    """The task of one hour. `facts` go into its record as they are."""

    market: Case
    happened: Scenarios
    penalties: Mapping[str, float] | None
    contest: Contest
    facts: Record

    def __call__(self) -> Record:
        rows: dict[str, Record] = {name: {} for name in self.contest.designs}
        for name, row in rows.items():
            with keeping_warnings(row):
                row |= self._study(self.contest.designs[name])
        return {**self.facts, "designs": plain(rows)}

    def _study(self, design: designs.Design) -> Record:
        """A schedule that cannot be balanced is still recorded, beside the reason."""
        row: Record = {}
        try:
            if design is designs.crps:
                outcome = self.contest.clear(self.market, "improved", penalties=self.penalties)
            else:
                outcome = self.contest.clear(self.market, design)
            row |= cleared(outcome) | {"schedule": outcome.schedule}
            return row | _settled(outcome.evaluate(self.happened))
        except NoSolution as error:
            return row | failed(error)


def _settled(realised: Outcome) -> Record:
    settlement = realised.settlement
    lost = settlement.losses()["probability"][realised.case.units.index] > 0
    return {
        "realised_cost": realised.expected_cost,
        "shed": float(realised.shedding.to_numpy().sum()),
        "spill": float(realised.spill.to_numpy().sum()),
        "operator_surplus": float(settlement.operator_surplus.iloc[0]),
        "revenue_adequacy": settlement.revenue_adequacy.in_every_scenario,
        "units_at_loss": int(lost.sum()),
        "merit_order": realised.audit.merit_order,
        "profit": settlement.profit.iloc[0],
    }
