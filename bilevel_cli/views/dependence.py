"""How far a comparison's main saving depends on each assumed number."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from bilevel_cli.content import Table
from bilevel_cli.views import savings
from bilevel_cli.views.costs import Costs
from bilevel_cli.views.numerals import percent
from formulations import Comparison
from formulations.clock import is_hurried
from formulations.outcomes.summary import plain
from formulations.studies.sensitivity import SHED_COST, Trial, recleared, variations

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
        if stopped or is_hurried() or not (whatever_it_takes or seconds <= _SPARE_SECONDS):
            return cls(costs, costs.causes(costs.main).repriced(), cleared=False)
        return cls(costs, list(recleared(compared, costs.baseline, costs.main)), cleared=True)

    def weakest(self) -> Iterator[str]:
        """The setting at which least is saved, unless the caveat on shedding has given it."""
        known = [trial for trial in self.trials if math.isfinite(trial.share)]
        least = min(known, key=lambda trial: trial.share, default=None)
        halved = least and least.share < self.costs.share(self.costs.main) / 2
        if least and halved and least.assumption != SHED_COST:
            yield (
                f"With the {least.assumption} at {least.setting}, the saving would be "
                f"{percent(least.share)}."
            )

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
