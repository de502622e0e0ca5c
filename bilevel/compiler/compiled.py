"""A compiled model: the problem, and the way between it and the Pyomo components."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bilevel.compiler.columns import variable_name
from bilevel.compiler.structure import Structure
from bilevel.compiler.terms import Numbering, read_expressions
from bilevel.core.algebra import Floats, Indices
from bilevel.core.errors import ModelError
from bilevel.core.problem import Level, Problem, Stage
from bilevel.modelling.follower import FollowerData, remember_duals


@dataclass(frozen=True)
class Compiled:
    """`variables[j]` is the Pyomo variable of column j; each stage has a list of its own.

    Fixed variables are constants, and have no column. The parts of `structure` are in the order
    of the problem's followers and stages, and their constraints in the order of the rows.
    """

    problem: Problem
    structure: Structure
    variables: list[Any]
    stage_variables: tuple[list[Any], ...]

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must not inherit the cached maps, which go by the identity of components."""
        return Compiled, (self.problem, self.structure, self.variables, self.stage_variables)

    def rows(self, constraint: Any) -> tuple[Level | Stage | None, Indices]:
        """Who owns a constraint (None for the leader), and its rows by index, -1 if inactive."""
        if getattr(constraint, "ctype", None) is not pyo.Constraint:
            raise ModelError(f"{constraint} is not a constraint.")
        places = [self._rows.get(id(member), -1) for member in _members(constraint)]
        return self.owner(constraint), np.array(places, np.intp)

    def columns(self, variable: Any) -> Indices:
        """The columns of a first-stage variable by index, -1 where it has none."""
        return np.array([self._columns.get(id(v), -1) for v in _members(variable)], np.intp)

    def owner(self, component: Any) -> Level | Stage | None:
        """The follower or stage in which a component is declared, or None for the leader."""
        block = component.parent_block() if hasattr(component, "parent_block") else None
        while block is not None:
            if id(block) in self._owners:
                return self._owners[id(block)]
            block = block.parent_block()
        raise ModelError(f"{component} is not a component of the model that was solved.")

    def load(self, point: Floats, duals: Sequence[Floats], expectations: Sequence[float]) -> None:
        """Put a solution into the model: the columns, the followers' duals, the stages' costs."""
        for part, values in zip(self.structure.followers, duals, strict=True):
            if isinstance(part.block, FollowerData):
                remember_duals(part.block, part.constraints, values.tolist())
        for variable, value in zip(self.variables, point.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        stages = zip(self.structure.stages, self.problem.stages, expectations, strict=True)
        for part, stage, expected in stages:
            part.block.expectation().set_value(stage.sign * expected)

    def fixed_variables(self) -> list[tuple[Any, float]]:
        """The first stage's fixed variables, with the values that they hold now."""
        parts = (self.structure.leader, *self.structure.followers)
        return [(v, v.value) for part in parts for v in part.variables if v.fixed]

    def by_scenario(self, component: Any, index: int, point: Floats, own: Floats) -> Floats:
        """A component of stage `index`, whose variables take the values `own[scenario]`."""
        stage, part = self.problem.stages[index], self.structure.stages[index]
        members, numbering = _members(component), Numbering()
        numbering.of(self.stage_variables[index])
        varying = len(numbering.of(v for table in part.uncertain for v in table.values()))
        varying += own.shape[1]
        expressions = [m if m.is_variable_type() else m.expr for m in members]
        terms = read_expressions(members, expressions, numbering)
        given = np.array([self._value(v, point) for v in numbering.variables[varying:]], float)
        zeros = np.zeros(len(members))
        rows = terms.rows(np.arange(len(numbering)), len(numbering), zeros, zeros)
        known = np.vstack([own.T, stage.scenarios.T, np.tile(given[:, None], len(own))])
        table = rows.matrix @ known + terms.constant[:, None]
        products = terms.products
        values = products.coefficient[:, None] * known[products.left] * known[products.right]
        np.add.at(table, products.row, values)
        return np.asarray(table.T if component.is_indexed() else table[0])

    def _value(self, variable: Any, point: Floats) -> float:
        if id(variable) not in self._columns:
            raise ModelError(f"{variable_name(variable)} has no value in this recourse.")
        return float(point[self._columns[id(variable)]])

    @cached_property
    def _columns(self) -> dict[int, int]:
        return {id(variable): column for column, variable in enumerate(self.variables)}

    @cached_property
    def _rows(self) -> dict[int, int]:
        parts = (self.structure.leader, *self.structure.followers, *self.structure.stages)
        return {id(c): row for part in parts for row, c in enumerate(part.constraints)}

    @cached_property
    def _owners(self) -> dict[int, Level | Stage | None]:
        parts = (self.structure.leader, *self.structure.followers, *self.structure.stages)
        owners = (None, *self.problem.followers, *self.problem.stages)
        return {id(part.block): owner for part, owner in zip(parts, owners, strict=True)}


def _members(component: Any) -> list[Any]:
    return list(component.values()) if component.is_indexed() else [component]
