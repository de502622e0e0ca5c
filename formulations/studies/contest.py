"""What every study shares: the designs that it compares, and how each is cleared and recorded."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from formulations.clearing import clear, find_all
from formulations.designs import Design
from formulations.errors import NoSolution
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.wind import scheduled_wind
from formulations.studies.running.checkpoint import Record
from formulations.studies.tables import CAUSES
from networks import Case


@dataclass(frozen=True)
class Contest:
    """Designs by name, and the `settings` of `clear` for all of them."""

    designs: Mapping[str, Design]
    settings: Mapping[str, Any]

    @classmethod
    def of(cls, designs: str | Design | Iterable[str | Design], **settings: Any) -> Contest:
        return cls(find_all(designs), settings)

    @property
    def baseline(self) -> str:
        """The design that savings are measured from."""
        return "conventional" if "conventional" in self.designs else next(iter(self.designs))

    def clear(self, case: Case, design: str | Design, **options: Any) -> Outcome:
        """Clear a case. A solve that Ctrl-C cut short is no result, and must not be saved."""
        outcome = clear(case, design, **self.settings, **options)
        if outcome.interrupted:
            raise KeyboardInterrupt
        return outcome


def cleared(outcome: Outcome) -> Record:
    """The columns that both kinds of study give for a market that was cleared."""
    return {
        "status": str(outcome.status),
        "verified": bool(outcome.verified),
        "method": outcome.method,
        "gap": outcome.gap,
        "seconds": outcome.seconds,
        "expected_cost": outcome.expected_cost,
        "day_ahead_cost": outcome.day_ahead_cost,
        "scheduled_wind": scheduled_wind(outcome),
    }


def causes(outcome: Outcome) -> Record:
    """The columns that explain a cost: its parts, and the MWh shed and spilled."""
    parts = dict.fromkeys(CAUSES, 0.0)
    parts |= {f"{cause}_cost": cost for cause, cost in outcome._causes.items()}
    return parts | {"shed": outcome.shed_energy, "spill": outcome.spilled_energy}


def load_payments(outcome: Outcome) -> float:
    payments, loads = outcome.settlement.payments, set(outcome.case.loads.index.tolist())
    paying = [name in loads for name in payments.columns.tolist()]
    probability = outcome.case.scenarios.probability.to_numpy()
    return -float((probability @ payments.to_numpy())[paying].sum())


def failed(error: NoSolution) -> Record:
    """The columns of a market that has no solution."""
    if error.interrupted:
        raise KeyboardInterrupt
    return {"status": str(error.status), "verified": False, "message": error.message}
