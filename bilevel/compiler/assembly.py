"""Put a model's coefficients together as a `Problem`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from bilevel.compiler import checks, columns
from bilevel.compiler.compiled import Compiled
from bilevel.compiler.copies import Copied, copy_recourses
from bilevel.compiler.scaled_uncertain import with_scaled_values
from bilevel.compiler.structure import Part, Structure, read_structure
from bilevel.compiler.terms import Constraints, Numbering, Terms, read_constraints, read_expressions
from bilevel.compiler.ties import check_ties
from bilevel.core.algebra import Indices, Variables
from bilevel.core.errors import ModelError
from bilevel.core.problem import Level, Problem, Stage, Tail
from bilevel.modelling.follower import DualVariables, has_pessimistic_ties, is_pessimistic
from bilevel.modelling.recourse import Recourse, Statistic, Uncertain, distribution, scenario_table


@dataclass(frozen=True)
class _Read:
    """One owner's coefficients, and the numbers of the unfixed variables that it decides."""

    part: Part
    own: Indices
    objective: Terms
    constraints: Constraints


def compile_model(model: Any, ties: str | None = None) -> Compiled:
    """The sparse form of a Pyomo model, which is left as it is. Raises `ModelError`.

    `ties` stands in for what each follower was declared with.
    """
    pessimistic = None if ties is None else is_pessimistic(ties)
    with PauseGC():
        structure, copied = copy_recourses(read_structure(model))
        return _Assembly(structure, pessimistic).compiled(copied)


class _Assembly:
    """Reads every expression, and then gives a column to each variable of the first stage."""

    def __init__(self, structure: Structure, pessimistic: bool | None) -> None:
        self.structure, self.numbering, self._pessimistic = structure, Numbering(), pessimistic
        claims = columns.decisions(structure.followers, structure.stages)
        for part in (structure.leader, *structure.followers):
            self.numbering.of(v for v in part.variables if not v.fixed)
        self.leader = self._read(structure.leader, [])
        self.followers = list(map(self._read, structure.followers, claims))
        self.stages = [self._read(part, part.variables) for part in structure.stages]
        self.uncertain = [
            self.numbering.of(v for table in part.uncertain for v in table.values())
            for part in structure.stages
        ]
        for part in structure.followers:
            self.numbering.of(columns.restricted_duals(part))

        met = self.numbering.variables
        first_stage = np.ones(len(met), bool)
        for read in self.stages:
            first_stage[read.own] = False
        self.duals: dict[int, list[int]] = {}
        for number in np.flatnonzero(first_stage).tolist():
            component = met[number].parent_component()
            if isinstance(component, Statistic | Uncertain):
                first_stage[number] = False
            elif isinstance(component, DualVariables):
                self.duals.setdefault(id(component.parent_block()), []).append(number)
        self.column = np.where(first_stage, np.cumsum(first_stage) - 1, -1)
        self.variables = [met[number] for number in np.flatnonzero(first_stage).tolist()]

    def _read(self, part: Part, decided: list[Any]) -> _Read:
        return _Read(
            part,
            self.numbering.of(v for v in decided if not v.fixed),
            read_expressions([part.objective], [part.objective.expr], self.numbering),
            read_constraints(part.constraints, self.numbering, set(map(id, decided))),
        )

    def compiled(self, copied: list[Copied]) -> Compiled:
        variables, leader = columns.read_variables(self.variables), self.leader
        followers = tuple(self._level(read, variables) for read in self.followers)
        for numbers in self.duals.values():
            dual = self.numbering.variables[numbers[0]]
            name = columns.variable_name(dual)
            if isinstance(block := dual.parent_block(), Recourse):
                raise ModelError(
                    f"{name} differs by scenario. Use it inside {block.name}.expectation(...), in "
                    "the leader's objective, and only for a constraint that is active."
                )
            raise ModelError(f"{name} is used, but its follower is not active in this model.")
        stages = tuple(
            self._stage(read, uncertain, variables)
            for read, uncertain in zip(self.stages, self.uncertain, strict=True)
        )
        self._check_leader()
        problem = Problem(
            variables,
            leader.objective.quadratic(self.column, len(variables), leader.part.sign),
            leader.constraints.rows(self.column, len(variables)),
            followers,
            stages,
            leader.part.sign,
        )
        check_ties(problem)
        met = self.numbering.variables
        own = tuple([met[number] for number in read.own.tolist()] for read in self.stages)
        return Compiled(problem, self.structure, self.variables, own, copied)

    def _level(self, read: _Read, variables: Variables) -> Level:
        part, width = read.part, len(variables)
        blocks = (part.block, *part.annexes)
        duals = np.array([n for block in blocks for n in self.duals.pop(id(block), [])], np.intp)
        visible = self.column.copy()
        visible[duals] = -1
        self._check_visible(read, visible)
        level = Level(
            part.block.name,
            self.column[read.own],
            read.objective.quadratic(self.column, width, part.sign),
            read.constraints.rows(self.column, width),
            part.sign,
            self._priced_rows(part, duals),
            self.column[duals],
            has_pessimistic_ties(part.block) if self._pessimistic is None else self._pessimistic,
        )
        checks.check_follower(part, level, variables)
        return level

    def _priced_rows(self, part: Part, duals: Indices) -> Indices:
        rows = {id(c): row for row, c in enumerate(part.constraints)} if len(duals) else {}
        priced: list[Any] = [columns.priced_constraint(self.numbering.variables[n]) for n in duals]
        for constraint in priced:
            if id(constraint) not in rows:
                raise ModelError(
                    f"The dual of {constraint.name} is used, but that is no longer an active "
                    f"constraint of {part.title}."
                )
        return np.array([rows[id(constraint)] for constraint in priced], np.intp)

    def _stage(self, read: _Read, uncertain: Indices, variables: Variables) -> Stage:
        part, met, count = read.part, self.numbering.variables, len(read.own)
        column = np.where(self.column >= 0, self.column + count, -1)
        column[read.own] = np.arange(count)
        column[uncertain] = count + len(variables) + np.arange(len(uncertain))
        width = count + len(variables) + len(uncertain)
        self._check_visible(read, column)
        for number in uncertain.tolist():
            if met[number].fixed:
                raise ModelError(f"{met[number].name} is uncertain, so it cannot be fixed.")
        probabilities, names = distribution(part.block)
        tables = [scenario_table(table, part.block) for table in part.uncertain]
        stage = Stage(
            part.block.name,
            columns.read_variables([met[number] for number in read.own.tolist()]),
            read.objective.quadratic(column, width, part.sign),
            read.constraints.rows(column, width),
            np.hstack([np.zeros((len(probabilities), 0)), *tables]),
            probabilities,
            names,
            part.sign,
            *self._measure(part),
        )
        stage = with_scaled_values(stage)
        checks.check_stage(part, stage, variables)
        return stage

    def _measure(self, stage: Part) -> tuple[float, tuple[Tail, ...]]:
        """The weight of a recourse's expectation in the leader's objective, and its tails."""
        objective, met = self.leader.objective, self.numbering.variables
        name, weights = self.leader.part.objective.name, {}
        terms = zip(objective.number.tolist(), objective.coefficient.tolist(), strict=True)
        for statistic, value in ((met[number], value) for number, value in terms):
            if isinstance(statistic, Statistic) and statistic.parent_block() is stage.block:
                weights[statistic.level] = value * stage.sign * self.leader.part.sign
                if weights[statistic.level] < 0:
                    raise ModelError(
                        f"{name} pulls {statistic.title} the opposite way to "
                        f"{stage.objective.name}. A recourse acts for the leader: change a sign "
                        "or a sense."
                    )
        if not any(weights.values()):
            raise ModelError(
                f"{name} leaves out {stage.title}. Add a constant multiple of "
                f"{stage.block.name}.expectation() to it, or deactivate the block."
            )
        expected = weights.pop(0.0, 0.0)
        return expected, tuple(Tail(level, weight) for level, weight in weights.items() if weight)

    def _check_leader(self) -> None:
        """The leader sees the first stage, and expectations as linear terms of its objective."""
        objective, met = self.leader.objective, self.numbering.variables
        blocks = {id(part.block) for part in self.structure.stages}
        visible = self.column.copy()
        for number in objective.number[self.column[objective.number] < 0].tolist():
            alone = number not in objective.products.left and number not in objective.products.right
            if alone and isinstance(met[number], Statistic):
                visible[number] = 0 if id(met[number].parent_block()) in blocks else -1
        self._check_terms(self.leader.part, objective, visible)
        self._check_terms(self.leader.part, self.leader.constraints.terms, self.column)

    def _check_visible(self, read: _Read, column: Indices) -> None:
        self._check_terms(read.part, read.objective, column)
        self._check_terms(read.part, read.constraints.terms, column)

    def _check_terms(self, part: Part, terms: Terms, column: Indices) -> None:
        hidden = terms.numbers[column[terms.numbers] < 0]
        if not len(hidden):
            return
        variable, user = self.numbering.variables[hidden[0]], terms.user(hidden[0]).name
        if isinstance(variable, Statistic):
            raise ModelError(
                f"{user} uses {variable.title}, which can only be a "
                "linear term of the leader's objective, and only while that block is active."
            )
        name = columns.variable_name(variable)
        if columns.priced_constraint(variable) is not None:
            raise ModelError(f"{user} uses {name}, but {part.title} cannot use its own duals.")
        raise ModelError(
            f"{user} uses {name}, which differs by scenario. Only its own Recourse can use it."
        )
