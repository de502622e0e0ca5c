"""A compiled model: the problem, and the way between it and the Pyomo components."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from bilevel.compiler.columns import variable_name
from bilevel.compiler.copies import Copied
from bilevel.compiler.structure import Structure
from bilevel.compiler.terms import Numbering, read_expressions
from bilevel.core.algebra import Floats, Indices
from bilevel.core.errors import ModelError
from bilevel.core.problem import Level, Problem, Stage, Tail
from bilevel.modelling.follower import FollowerData, holds, remember_duals, remember_integers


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
    copied: list[Copied]
    """The recourses that have become followers, or part of one."""

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must not inherit the cached maps, which go by the identity of components."""
        return Compiled, tuple(getattr(self, field.name) for field in fields(self))

    def rows(self, constraint: Any) -> tuple[Level | Stage | None, Indices]:
        """Who owns a constraint (None for the leader), and its rows by index, -1 if inactive."""
        if getattr(constraint, "ctype", None) is not pyo.Constraint:
            raise ModelError(f"{constraint} is not a constraint.")
        for name in (each.recourse.block.name for each in self.copied if each.holds(constraint)):
            raise ModelError(
                f"The scenarios of {name} were solved as followers, so the duals of "
                f"{constraint.name} are the leader's choice. Read by_scenario({name}.dual(...))."
            )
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

    def load(self, point: Floats, duals: Sequence[Floats], costs: Sequence[Floats]) -> None:
        """Put a solution into the model: the columns, the followers' duals, the stages' minima."""
        levels = zip(self.structure.followers, self.problem.followers, duals, strict=True)
        for part, level, values in levels:
            integers = [self.variables[j] for j in level.integers(self.problem.variables)]
            for block in (part.block, *part.annexes):
                if isinstance(block, FollowerData) and integers:
                    remember_integers(block, integers)
                elif isinstance(block, FollowerData):
                    remember_duals(block, part.constraints, values.tolist())
        for variable, value in zip(self.variables, point.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        for part, stage, own in zip(self.structure.stages, self.problem.stages, costs, strict=True):
            part.block.expectation()
            for statistic in part.block._statistics:
                shares = Tail(statistic.level, 1.0).shares(own, stage.probabilities)
                statistic.value = stage.sign * shares @ own if statistic.term is None else None
        for copied in self.copied:
            copied.load()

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
        drawn = stage.scenarios[:, : varying - own.shape[1]]
        known = np.vstack([own.T, drawn.T, np.tile(given[:, None], len(own))])
        table = rows.matrix @ known + terms.constant[:, None]
        products = terms.products
        values = products.coefficient[:, None] * known[products.left] * known[products.right]
        np.add.at(table, products.row, values)
        return np.asarray(table.T if component.is_indexed() else table[0])

    def copied_by_scenario(self, component: Any, point: Floats) -> Floats | None:
        """A component of a recourse that was copied for each scenario, or None if it is not one."""
        for copied in (each for each in self.copied if each.holds(component)):
            members, numbering = _members(component), Numbering()
            written = [m if m.is_variable_type() else m.expr for m in members]
            expressions = [copy.of(each) for copy in copied.copies for each in written]
            terms = read_expressions(members * len(copied.copies), expressions, numbering)
            known = np.array([self._value(v, point) for v in numbering.variables], float)
            zeros = np.zeros(len(expressions))
            rows = terms.rows(np.arange(len(known)), len(known), zeros, zeros)
            table = (rows.activity(known) + terms.constant).reshape(len(copied.copies), -1)
            return np.asarray(table if component.is_indexed() else table[:, 0])
        return None

    def _value(self, variable: Any, point: Floats) -> float:
        if id(variable) in self._columns:
            return float(point[self._columns[id(variable)]])
        if any(holds(copy.part.block, variable) for each in self.copied for copy in each.copies):
            return float(variable.value)
        raise ModelError(f"{variable_name(variable)} has no value in this recourse.")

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
