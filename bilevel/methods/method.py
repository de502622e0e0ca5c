"""What a method tells the engine about itself."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from bilevel import registry
from bilevel.core.answer import Answer
from bilevel.core.problem import Problem
from bilevel.core.settings import Settings

Solve = Callable[[Problem, Settings], Answer | Iterator[Answer]]


@dataclass(frozen=True)
class Method:
    """A method's module defines one as `METHOD`, and is named in `bilevel/registry.py`."""

    solve: Solve
    """Gives one answer, or yields several, of which the next is asked for only if the last was
    not conclusive. It raises `Unsuited` for an obstacle that shows only on the way."""
    refusal: Callable[[Problem], str | None]
    """Why it cannot solve a problem, as a clause, or None if it can."""
    why: str = ""
    """Completes the note "Chose NAME, since ..."."""
    suits: Callable[[Problem], bool] = lambda problem: True
    """Whether `auto` should consider it at all. If not, it is passed over without a note."""
    defers: Callable[[Problem], bool] = lambda problem: False
    """Whether `auto` should leave it until last, since another is likely to prove more."""
    automatic: Solve | None = None
    """What `auto` runs in place of `solve`. Its answers may name another `method`."""
    solvers: tuple[str, ...] = registry.SOLVERS
    takes_big_m: bool = False
    scaled: bool = True
    """False gives it the problem in the user's units, as a method that needs whole numbers must."""
    delegates: bool = False
    """Whether it only hands other problems to `auto`, which then prepares and checks those."""

    def objection(self, solver: str | None, big_m: object) -> str | None:
        """Why it cannot honour what the user asked for, or None if it can."""
        if big_m is not None and not self.takes_big_m:
            return "has no use for big_m"
        if solver is not None and solver not in self.solvers:
            titles = " or ".join(registry.solver(name).title for name in self.solvers)
            return f"runs on {titles}, not on {registry.solver(solver).title}"
        return None
