"""What is to be run, and what came of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

import bilevel

METHODS = bilevel.METHODS
PEERS = ("textbook", "pao", "plain-lp")

AGREEMENT = 1e-6
"""A cost may lie this share below another run's bound: the solvers' feasibility tolerance."""


class Unsupported(Exception):
    """A contender cannot take this case, or is not installed."""


class Refused(Exception):
    """The case cannot be made."""


@dataclass(frozen=True)
class Run:
    """One contender, which is one of our `METHODS` or one of the `PEERS`, on one case."""

    case: str
    scenarios: int | None = None
    contender: str = "auto"
    solver: str | None = None
    design: str = "improved"
    gap: float = 1e-6
    time_limit: float = 60.0
    settle: bool = False
    """Whether prices and every scenario's settlement count toward the time and memory."""
    seed: int | None = None
    library: Path | None = None

    @property
    def label(self) -> str:
        settled = self.settle and self.contender in METHODS
        details = [self.solver, self.design != "improved" and self.design, settled and "settled"]
        return ", ".join([self.contender, *(detail for detail in details if detail)])


@dataclass(frozen=True)
class Claim:
    """An answer. Its status is the engine's, or `timeout`, `crashed`, `skipped` or `refused`."""

    status: str
    cost: float | None = None
    bound: float | None = None
    verified: bool = False
    note: str = ""

    @property
    def gap(self) -> float | None:
        if self.cost is None or self.bound is None:
            return None
        return max(self.cost - self.bound, 0.0) / max(abs(self.cost), 1.0)


@dataclass(frozen=True)
class Record:
    """A run's result. `scenarios` is the count that its case had, and memory is the peak."""

    run: Run
    claim: Claim
    scenarios: int | None = None
    seconds: float | None = None
    megabytes: float | None = None

    @property
    def problem(self) -> tuple[object, ...]:
        run = self.run
        return run.case, self.scenarios, run.design, run.seed, run.library


def disagreements(records: Sequence[Record]) -> list[str]:
    """Each pair of answers to one problem that cannot both be right, whether finished or not."""
    return [
        f"{one.run.case} with {one.scenarios} scenarios: {one.run.label} reached "
        f"{one.claim.cost:.9g}, but {other.run.label} {denial}"
        for one, other in permutations(records, 2)
        if one.problem == other.problem
        and one.claim.cost is not None
        and (denial := _denial(other.claim, one.claim.cost))
    ]


def _denial(claim: Claim, cost: float) -> str | None:
    if claim.status == "infeasible":
        return "says that there is no solution"
    if claim.bound is not None and cost < claim.bound - AGREEMENT * max(abs(cost), 1.0):
        return f"says that nothing is below {claim.bound:.9g}"
    return None
