"""How far a comparison's main saving depends on each assumed number."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from bilevel_cli.content import Table
from bilevel_cli.views import savings
from bilevel_cli.views.costs import Costs
from formulations import Comparison
from formulations.outcomes.summary import plain
from formulations.studies.sensitivity import Trial, recleared, variations

_SPARE_SECONDS = 20.0
"""A report clears the markets again unasked, if that should take no longer than this."""


@dataclass(frozen=True)
class Dependence:
    """The `trials`, which either `cleared` the markets again or only priced the same MWh anew."""

    costs: Costs
    trials: list[Trial]
    cleared: bool

    @classmethod
    def of(cls, compared: Comparison, *, whatever_it_takes: bool) -> Dependence | None:
        """None if there is no saving to speak of."""
        costs = Costs(compared)
        if not compared or not costs.is_comparable(costs.main):
            return None
        pair = [compared[name] for name in (costs.baseline, costs.main)]
        seconds = sum(o.seconds for o in pair) * len(list(variations(pair[0].case)))
        stopped = not compared._clearings or any(outcome.interrupted for outcome in pair)
        if stopped or not (whatever_it_takes or seconds <= _SPARE_SECONDS):
            return cls(costs, costs.causes(costs.main).repriced(), cleared=False)
        return cls(costs, list(recleared(compared, costs.baseline, costs.main)), cleared=True)

    def document(self) -> list[dict[str, Any]]:
        return [plain(asdict(trial)) for trial in self.trials]

    def table(self) -> Table:
        more = (
            "--sensitivity clears the markets again, and also varies the limits of regulation and "
            "the wind."
        )
        note = savings.RECLEARED if self.cleared else f"{savings.HELD} {more}"
        design = self.costs.main
        return savings.sensitivity(self.trials, self.costs.share(design), design, note)
