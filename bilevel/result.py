"""What `solve` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo

from bilevel.certificates import Verified
from bilevel.compiler import Compiled
from bilevel.core.algebra import Floats
from bilevel.core.errors import ModelError
from bilevel.core.problem import Stage
from bilevel.core.program import Status

if TYPE_CHECKING:
    from bilevel.duals import Duals

_CUT_SHORT = "The choice among equally good solutions was cut short."


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The outcome of a solve. Numbers are in the sense of the leader's objective as written."""

    status: Status
    objective: float | None
    """The verified solution's objective, or None if there is no solution."""
    bound: float | None
    """No solution is better than this; None if no finite bound was proved."""
    gap: float | None
    """The distance from objective to bound, over the objective's size or 1 if that is less."""
    method: str
    solver: str
    seconds: float
    notes: tuple[str, ...]
    assumed: tuple[str, ...]
    """The constraints and variables whose big-M was assumed, and not proved."""
    interrupted: bool
    """Whether Ctrl-C was pressed during the solve."""
    _compiled: Compiled = field(repr=False)
    _solution: Verified | None = field(repr=False)
    _fixed: list[tuple[Any, float]] = field(repr=False)

    @property
    def verified(self) -> bool:
        """Whether there is a solution. None is given unless it has passed verification."""
        return self._solution is not None

    @cached_property
    def values(self) -> dict[str, float]:
        """The first stage's variables by name, with the duals that the leader used."""
        if self._solution is None:
            return {}
        names = self._compiled.problem.variables.names
        decided = dict(zip(names, self._solution.point.tolist(), strict=True))
        return decided | {variable.name: value for variable, value in self._fixed}

    def by_scenario(self, component: Any) -> Floats:
        """A variable, expression or objective of a recourse: [scenario] or [scenario, index]."""
        solution, compiled = self._solved(), self._compiled
        stage = compiled.owner(component)
        readable = component.ctype in (pyo.Var, pyo.Expression, pyo.Objective)
        copied = compiled.copied_by_scenario(component, solution.point) if readable else None
        if copied is not None:
            return copied
        if not isinstance(stage, Stage) or not readable:
            raise ModelError(
                f"{component} is not a variable, expression or objective of a Recourse."
            )
        index = [id(each) for each in compiled.problem.stages].index(id(stage))
        if component is compiled.structure.stages[index].objective:
            return np.asarray(stage.sign * solution.stages[index].costs)
        return compiled.by_scenario(component, index, solution.point, solution.stages[index].values)

    def least_duals(
        self, *constraints: Any, differenced: bool = False, time_limit: float | None = None
    ) -> Duals:
        """The optimal duals whose entries for these constraints are nearest zero.

        After `time_limit` seconds the search for the nearest ends, and the duals are `stopped`.
        """
        from bilevel.duals import least_duals

        return least_duals(
            self._compiled,
            self._solved(),
            constraints,
            gap=self.gap,
            differenced=differenced,
            time_limit=time_limit,
        )

    def nearest(
        self, targets: Mapping[Any, float], *, time_limit: float | None = None
    ) -> Result | None:
        """An equally good solution whose variables are nearest their `targets`, by least squares.

        It is loaded into the model. Whatever a recourse sees, is integer or is in a product stays
        as it is. Gives None if the variables then have no other values to take. After `time_limit`
        seconds, or at Ctrl-C, it gives the nearest that it has, and a note says so.
        """
        from bilevel.nearest import nearest
        from bilevel.solving import limited

        compiled, free = self._compiled, [v for v in targets if not v.fixed]
        columns = np.array([compiled.columns(variable)[0] for variable in free], np.intp)
        for place in np.flatnonzero(columns < 0):
            raise ModelError(f"{free[place]} is not a variable of the leader or of a follower.")
        wanted = np.array([targets[variable] for variable in free], float)
        with limited(time_limit) as settings:
            found = nearest(compiled.problem, self._solved(), columns, wanted, settings)
        result = self
        if settings.expired:
            interrupted = self.interrupted or settings.interrupted.is_set()
            result = replace(self, notes=(*self.notes, _CUT_SHORT), interrupted=interrupted)
        if found is None:
            return result if settings.expired else None
        compiled.load(found.point, found.duals, [stage.costs for stage in found.stages])
        return replace(result, objective=compiled.problem.sign * found.objective, _solution=found)

    def _solved(self) -> Verified:
        if self._solution is None:
            raise ModelError(f"There is no solution to read: the status is {self.status}.")
        return self._solution
