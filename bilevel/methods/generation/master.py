"""The master problem: a relaxation with optimistic, continuous followers, and the disjunctions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, linear_function, single_row, stacked_rows
from bilevel.core.answer import Answer
from bilevel.core.names import Names, picked
from bilevel.core.problem import Problem
from bilevel.core.program import Program, Status
from bilevel.core.settings import Settings
from bilevel.methods.branching import Reformulation, search
from bilevel.methods.generation.disjunctions import THINNEST, Disjunction
from bilevel.reductions.builder import Builder
from bilevel.reductions.scaling import scale
from bilevel.reductions.widening import renumbered
from bilevel.scales import row_scales, scaled_rows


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
            own, ends = np.arange(len(self._units)), (end / self._units for end in box)
            program = replace(program, variables=program.variables.narrowed(own, *ends))
        return self._search(program, settings)

    def limit(self, settings: Settings) -> Answer:
        """The infimum, and a point of the closure at which it is reached.

        With the integers and one side of every pair chosen, the points that meet the strict
        inequalities are convex. If there are any, their closure is got by writing ≤ for <. So one
        copy of the continuous columns shows that there are, and another takes the objective.

        That misses a set which is thinner than the margins. If one is better still, the point is
        in it, and the bound is that with ≤ everywhere.
        """
        closure = self._program(0.0)
        limit = self._search(_twins(closure, self._program(1.0)), settings)
        if limit.bound == -np.inf:
            return limit
        thin = self._search(self._widest_below(limit.bound), settings)
        if -thin.bound * self._form.factor <= THINNEST:
            return limit
        bound = min(self._search(closure, settings).bound, limit.bound)
        point = limit.point if thin.point is None else thin.point
        return Answer(Status.FEASIBLE, limit.solver, point, bound)

    def is_infeasible_on_highs(self, settings: Settings) -> bool:
        """A second opinion. HiGHS gets the pairs by branching, and products by their envelopes."""
        program = self._program(1.0)
        anywhere = replace(program, objective=linear_function(np.zeros(len(program.variables))))
        return search(self._form.extended(anywhere), None, "highs", settings).bound == np.inf

    def _search(self, program: Program, settings: Settings) -> Answer:
        answer = search(self._form.extended(program), lambda program: program, "scip", settings)
        return self._scaled.restore(answer)

    def _widest_below(self, bound: float) -> Program:
        """Clear as great a share of the margins as can be, with an objective clearly below this."""
        program = self._program(0.0, variable=True)
        objective, factor, rows = program.objective, self._form.factor, program.rows
        if bound < np.inf:
            most = factor * bound - tolerances.FEASIBILITY * max(factor * max(abs(bound), 1.0), 1.0)
            rows = stacked_rows(
                rows, single_row("objective", objective, upper=most - objective.constant)
            )
        share = np.eye(1, len(program.variables), len(self._form.program.variables))[0]
        return replace(program, objective=linear_function(-share), rows=rows)

    def _program(self, margins: float, *, variable: bool = False) -> Program:
        """With so many `margins`, or with a `variable` share of them as the first new column."""
        base = self._form.bounded(self._form.program)
        builder, pairs = Builder(base.variables, base.rows), [base.pairs]
        share = builder.add_columns(["share of the margins"] * variable, 0.0, 1.0)
        for disjunction in self._disjunctions:
            rows = scaled_rows(disjunction.rows, np.ones(len(disjunction.rows)), self._units)
            rows = scaled_rows(rows, factors := row_scales(rows))
            unit = factors * disjunction.margins
            rows = replace(
                rows, lower=np.full(len(rows), -np.inf), upper=rows.upper - margins * unit
            )
            new = builder.rows.extend(rows)
            builder.rows.put(new[:, None], share, unit[:, None])
            most = rows.extremes(base.variables)[1] + variable * unit - rows.upper
            pairs.append(_add_either(builder, new, np.maximum(most, 0.0)))
        return builder.program(base.objective, *pairs)


def _add_either(builder: Builder, rows: Indices, most: Floats) -> Indices:
    """Require only one of the rows, which fail by at `most` so much. Returns the new pairs."""
    names = Names(len(rows), "disjunct[{}]".format)
    if len(rows) == 1:
        return np.zeros((0, 2), np.intp)
    failure = builder.add_columns(names, 0.0, most)
    chosen = builder.add_columns(names, 0.0, 1.0, integer=True)
    builder.rows.put(rows, failure, -1.0)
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
    return builder.program(first.objective, np.unique(np.vstack(pairs), axis=0))
