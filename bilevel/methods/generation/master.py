"""The master problem: a relaxation with optimistic, continuous followers, and the disjunctions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core.algebra import Floats, Indices, Rows, Variables, linear_function
from bilevel.core.answer import Answer
from bilevel.core.names import Names, picked
from bilevel.core.problem import Problem
from bilevel.core.program import Program
from bilevel.core.settings import Settings
from bilevel.methods.branching import Reformulation, search
from bilevel.methods.generation.disjunctions import Disjunction, extremes
from bilevel.reductions.builder import Builder, widened
from bilevel.reductions.scaling import scale
from bilevel.reductions.widening import renumbered
from bilevel.scales import centred_rows, scaled_rows


class Master:
    """Each disjunct has a binary variable, in an SOS1 pair with the amount by which it fails."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._scaled = scale(problem)
        self._form, self._units = (
            Reformulation(self._scaled.problem, settings),
            self._scaled.leader.units,
        )
        self._disjunctions: list[Disjunction] = []

    @property
    def is_closed(self) -> bool:
        """Whether no inequality is strict, so that `solve` gives a bound."""
        return not any(each.margins.any() for each in self._disjunctions)

    def add(self, disjunctions: list[Disjunction]) -> None:
        self._disjunctions += disjunctions

    def solve(
        self, margins: float, settings: Settings, box: tuple[Floats, Floats] | None = None
    ) -> Answer:
        """The best point in a `box` that clears strict inequalities by so many `margins`."""
        program = self._program(margins)
        if box is not None:
            variables, own = program.variables, slice(len(self._units))
            lower, upper = variables.lower.copy(), variables.upper.copy()
            lower[own] = np.maximum(lower[own], box[0] / self._units)
            upper[own] = np.minimum(upper[own], box[1] / self._units)
            program = replace(program, variables=replace(variables, lower=lower, upper=upper))
        return self._search(program, settings)

    def limit(self, settings: Settings) -> Answer:
        """The infimum, and a point of the closure at which it is reached.

        With the integers and one side of every pair chosen, the points that meet the strict
        inequalities are convex. If there are any, their closure is got by writing ≤ for <. So one
        copy of the continuous columns shows that there are, and another takes the objective.
        """
        return self._search(_twins(self._program(0.0), self._program(1.0)), settings)

    def is_infeasible_on_highs(self, settings: Settings) -> bool:
        """A second opinion. HiGHS gets the pairs by branching, and products by their envelopes."""
        program = self._program(1.0)
        anywhere = replace(program, objective=linear_function(np.zeros(len(program.variables))))
        return search(self._form.extended(anywhere), None, "highs", settings).bound == np.inf

    def _search(self, program: Program, settings: Settings) -> Answer:
        answer = search(self._form.extended(program), lambda program: program, "scip", settings)
        return self._scaled.restore(answer)

    def _program(self, margins: float) -> Program:
        base = self._form.bounded(self._form.program)
        builder, pairs = Builder(base.variables, base.rows), [base.pairs]
        for disjunction in self._disjunctions:
            rows = disjunction.rows
            upper = rows.upper - margins * disjunction.margins
            rows = replace(rows, lower=np.full(len(rows), -np.inf), upper=upper)
            rows = scaled_rows(rows, np.ones(len(rows)), self._units)
            pairs.append(_add_either(builder, centred_rows(rows), base.variables))
        variables, rows = builder.build()
        return Program(variables, widened(base.objective, builder.width), rows, np.vstack(pairs))


def _add_either(builder: Builder, rows: Rows, variables: Variables) -> Indices:
    """Require one of the rows, and return the pairs that it takes."""
    names, new = Names(len(rows), "disjunct[{}]".format), builder.rows.extend(rows)
    if len(rows) == 1:
        return np.zeros((0, 2), np.intp)
    most = np.maximum(extremes(rows, variables)[1] - rows.upper, 0.0)
    failure = builder.add_columns(names, 0.0, most)
    chosen = builder.add_columns(names, 0.0, 1.0, integer=True)
    builder.rows.put(new, failure, -1.0)
    builder.rows.put(builder.rows.add(["disjunction"], 1.0, 1.0), chosen, 1.0)
    return np.column_stack([failure, chosen])


def _twins(first: Program, second: Program) -> Program:
    """Two programs of one shape, which share their integers and the zero side of every pair."""
    builder, variables = Builder(first.variables, first.rows), second.variables
    free, twin = np.flatnonzero(~variables.integer), np.arange(len(variables))
    names = picked(variables.names, free)
    twin[free] = builder.add_columns(names, variables.lower[free], variables.upper[free])
    builder.rows.extend(renumbered(second.rows, twin, builder.width))
    left, right = first.pairs.T
    pairs = [np.column_stack([a, b]) for a in (left, twin[left]) for b in (right, twin[right])]
    variables, rows = builder.build()
    objective = widened(first.objective, builder.width)
    return Program(variables, objective, rows, np.unique(np.vstack(pairs), axis=0))
