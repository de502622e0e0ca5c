"""Duals by Pyomo constraint, with the signs and shapes of the model as it was written."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from bilevel.certificates import Verified
from bilevel.compiler import Compiled
from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices
from bilevel.core.errors import ModelError
from bilevel.core.problem import Level, Stage
from bilevel.duals.pricing import Owner, Pricing, is_joint, price_follower, price_stages
from bilevel.duals.risk_neutral import risk_neutral
from bilevel.solving import limited


class Duals:
    """One set of optimal duals, which depends on the model and not on how it was solved.

    A dual is the change in its owner's objective, as written, per unit rise of the right-hand
    side. A recourse's duals are per scenario, not multiplied by its probability. Arrays have an
    axis for scenarios if the constraint is a recourse's, and then one for its index, if any.
    """

    def __init__(self, compiled: Compiled, pricings: Sequence[Pricing]) -> None:
        self._compiled, self._pricings = compiled, pricings

    def __getitem__(self, constraint: Any) -> Floats:
        """The duals of any constraint that was priced along with those asked for."""
        owner, rows = self._compiled.rows(constraint)
        pricing, member = self._find(owner, constraint)
        return _shaped(self._sign(owner) * pricing.duals(member, rows), owner, constraint)

    def range(self, constraint: Any) -> tuple[Floats, Floats]:
        """Each dual's least and greatest optimal value, infinite where there is no limit.

        Every entry has its own range: they cannot in general all be at an end together.
        """
        owner, rows = self._compiled.rows(constraint)
        pricing, member = self._find(owner, constraint)
        sign = self._sign(owner)
        low, high = (sign * end for end in pricing.range(member, rows)[::sign])
        return _shaped(low, owner, constraint), _shaped(high, owner, constraint)

    def gradient(self, variable: Any) -> Floats:
        """The change in each scenario's objective per unit rise of a first-stage variable.

        At a kink this is the slope nearest zero that agrees with the duals.
        """
        stage, columns = self._only_stage(), self._columns(variable)
        pricing, member = self._find(stage, variable)
        linked = stage.linked_columns
        table, used = np.zeros((len(stage.scenarios), len(columns))), np.isin(columns, linked)
        table[:, used] = pricing.gradient(member)[:, np.searchsorted(linked, columns[used])]
        return _shaped(stage.sign * table, stage, variable)

    @property
    def residual(self) -> float:
        """By how much these duals miss the optimality conditions, in cost per unit.

        It is zero at an exact optimum, and may not be at one that is proved only within a gap.
        """
        return max(pricing.least.residual for pricing in self._pricings)

    @property
    def stopped(self) -> bool:
        """Whether a time limit ended the search for the least, so that these may be others."""
        return any(pricing.least.stopped for pricing in self._pricings)

    @cached_property
    def certified(self) -> bool:
        """Whether these duals are feasible and leave no duality gap, on the rows as written."""
        return all(pricing.least.certified for pricing in self._pricings)

    def _find(self, owner: Owner, component: Any) -> tuple[Pricing, int]:
        for pricing in self._pricings:
            for place, member in enumerate(pricing.members):
                if member.owner is owner and (owner or not self._compiled.problem.followers):
                    return pricing, place
        raise ModelError(f"{component.name} was not priced. Pass it to least_duals as well.")

    def _sign(self, owner: Owner) -> int:
        return (owner or self._compiled.problem).sign

    def _only_stage(self) -> Stage:
        members = [member for pricing in self._pricings for member in pricing.members]
        stages = [(m.owner, len(m.targets)) for m in members if isinstance(m.owner, Stage)]
        named = [stage for stage, targets in stages if targets or len(stages) == 1]
        if len(named) != 1:
            raise ModelError(
                "A gradient is that of one recourse. Pass least_duals the constraints of just one."
            )
        return named[0]

    def _columns(self, variable: Any) -> Indices:
        if getattr(variable, "ctype", None) is not pyo.Var:
            raise ModelError(f"{variable} is not a variable.")
        if isinstance(self._compiled.owner(variable), Stage):
            raise ModelError(f"{variable.name} differs by scenario: it is not of the first stage.")
        columns = self._compiled.columns(variable)
        members = variable.values() if variable.is_indexed() else [variable]
        for member, column in zip(members, columns, strict=True):
            if column < 0 and member.fixed:
                raise ModelError(
                    f"{member.name} is fixed, so it was read as a constant and has no gradient. "
                    "Give it equal bounds instead, and solve again."
                )
        return columns


def least_duals(
    compiled: Compiled,
    verified: Verified,
    constraints: Sequence[Any],
    *,
    gap: float | None = None,
    differenced: bool = False,
    time_limit: float | None = None,
) -> Duals:
    """The optimal duals whose entries for `constraints` have the least sum of squares.

    A follower is priced alone. Recourses are priced scenario by scenario, unless the leader is
    free to move a variable of theirs: then both stages are priced as one problem, in which
    scenarios weigh by their probability. Integer variables stay as they are. `gap` is how near
    to optimal the solution is proved to be, if at all.

    If `differenced`, each recourse constraint is taken to be written as a difference from the one
    first-stage constraint, whose duals thereby gain the expected duals of the recourse.
    """
    compiled = replace(compiled, problem=risk_neutral(compiled.problem, verified))
    problem, exact = compiled.problem, gap is not None and gap <= tolerances.MASTER
    located = [compiled.rows(constraint) for constraint in constraints]
    _check(compiled, constraints)

    def targets(owner: Owner) -> Indices:
        rows = np.concatenate([np.full(1, -1), *(rows for own, rows in located if own is owner)])
        return np.unique(rows)[1:]

    differences = _differences(compiled, constraints) if differenced else {}
    owners = {id(owner): owner for owner, _ in located}.values()
    levels = [owner for owner in owners if isinstance(owner, Level)]
    groups: list[list[Stage | None]] = [[o] for o in owners if not isinstance(o, Level)]
    if groups and (any(owner is None for owner in owners) or is_joint(problem)):
        groups = [[None, *problem.stages]]
    with limited(time_limit) as settings:
        pricings = [
            price_follower(problem, verified, level, targets(level), settings) for level in levels
        ]
        for group in groups:
            wanted = [(owner, targets(owner)) for owner in group]
            pricings.append(price_stages(problem, verified, wanted, differences, exact, settings))
    if settings.interrupted.is_set():
        raise KeyboardInterrupt
    return Duals(compiled, pricings)


def _check(compiled: Compiled, constraints: Sequence[Any]) -> None:
    if not constraints:
        raise ModelError("Pass least_duals the constraints whose duals are to be least.")
    for constraint in constraints:
        if compiled.problem.followers and compiled.owner(constraint) is None:
            raise ModelError(
                f"{constraint.name} is the leader's, and a bilevel problem is not convex, so it "
                "has no dual. Only followers' and recourses' constraints have."
            )


def _differences(compiled: Compiled, constraints: Sequence[Any]) -> dict[int, Indices]:
    """For each stage, numbered from 1, the row that is measured from each of the leader's."""
    problem = compiled.problem
    firsts = [constraint for constraint in constraints if compiled.owner(constraint) is None]
    later = {id(compiled.owner(c)): c for c in constraints if isinstance(compiled.owner(c), Stage)}
    if len(firsts) != 1 or not later or len(later) + 1 != len(constraints):
        raise ModelError(
            "differenced=True takes one first-stage constraint that no follower owns, and one "
            "constraint of each recourse that is measured from it."
        )
    own = _rows_by_index(compiled, firsts[0])
    differences = {}
    for number, stage in enumerate(problem.stages, 1):
        if id(stage) in later:
            theirs = _rows_by_index(compiled, later[id(stage)])
            if own.keys() != theirs.keys():
                raise ModelError(
                    f"{later[id(stage)].name} cannot be a difference from {firsts[0].name}: "
                    "they are not active at the same indices."
                )
            differences[number] = np.full(len(problem.rows), -1)
            differences[number][list(own.values())] = [theirs[index] for index in own]
    return differences


def _rows_by_index(compiled: Compiled, constraint: Any) -> dict[Any, int]:
    indices = constraint.keys() if constraint.is_indexed() else [None]
    rows = compiled.rows(constraint)[1].tolist()
    return {index: row for index, row in zip(indices, rows, strict=True) if row >= 0}


def _shaped(table: Floats, owner: Owner, component: Any) -> Floats:
    table = table if component.is_indexed() else table[:, 0]
    return np.asarray((table if isinstance(owner, Stage) else table[0]) + 0.0)
