"""A problem as one scaled program with complementarity pairs, and the way back."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from bilevel import registry
from bilevel.bounds import pair_limits, proved_bounds, settle_unaffected
from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Variables
from bilevel.core.convexity import nonconvex_columns
from bilevel.core.errors import ModelError
from bilevel.core.names import listed
from bilevel.core.problem import Problem, follower_program
from bilevel.core.program import Program
from bilevel.core.settings import Settings
from bilevel.reductions.kkt import reduce_to_kkt
from bilevel.reductions.products import rewrite_products
from bilevel.reductions.scenarios import write_scenarios
from bilevel.scales import objective_scale, scaled_function
from bilevel.solvers import solve_convex

_BOUNDING_SHARE = 0.3
"""The share of the time limit that may go into proving bounds."""


class Reformulation:
    """The `program`'s objective is `factor` times the problem's."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._settings = settings
        self.kkt = settle_unaffected(reduce_to_kkt(problem), settings)
        self._rewritten = rewrite_products(self.kkt, settings)
        program = write_scenarios(self._rewritten.program, problem.stages)
        self.factor = objective_scale(program.objective)
        self.program = replace(program, objective=scaled_function(program.objective, self.factor))
        self._nonconvex = _nonconvex(program)

    def extended(self, program: Program) -> Reformulation:
        """The same for a restriction of its program, which has further columns and rows."""
        other = copy(self)
        other.program, other._nonconvex = program, _nonconvex(program)
        return other

    def restore(self, point: Floats) -> Floats:
        return self.kkt.restore(point)

    @property
    def is_convex(self) -> bool:
        """Whether there is nothing to branch on."""
        program = self.program
        return not (len(program.pairs) or len(self._nonconvex) or program.variables.integer.any())

    @cached_property
    def bounds(self) -> Variables:
        """The first stage's columns, within proved bounds."""
        factors = self._nonconvex[self._nonconvex < len(self.kkt.program.variables)]
        return proved_bounds(self.kkt, factors, self._settings.within(_BOUNDING_SHARE))

    @property
    def limits(self) -> Floats:
        """The proved big-Ms of each pair's slack and multiplier."""
        pairs = self.program.pairs
        return pair_limits(self.bounds, pairs) if len(pairs) else np.zeros((0, 2))

    @property
    def pair_units(self) -> Floats:
        """What one unit of each pair's slack and multiplier is in the user's units."""
        units = [
            np.ones((len(f.slacks), 2))
            if f.level.user_units is None
            else f.level.user_units[f.source[f.paired]]
            for f in self.kkt.followers
        ]
        return np.vstack([np.zeros((0, 2)), *units])

    @property
    def notes(self) -> tuple[str, ...]:
        exact = "Products were rewritten exactly, through stationarity and strong duality."
        notes = [exact] if self._rewritten.changed else []
        if len(self._nonconvex):
            notes.append(
                f"The products in {self._nonconvex_parts()} have no linear or convex form that "
                "was found, so they are solved globally, by spatial branching on SCIP."
            )
        return tuple(notes)

    def choose_solver(self, asked: str | None) -> str:
        """The solver for the big-M form: HiGHS if it is linear, unless another is `asked` for."""
        if asked and len(self._nonconvex) and not (solver := registry.solver(asked)).has_products:
            raise ModelError(
                f"{solver.title} cannot solve the products in {self._nonconvex_parts()}. "
                "Use solver='scip'."
            )
        linear = self.program.objective.is_linear and not len(self._nonconvex)
        return asked or ("highs" if linear else "scip")

    def bounded(self, program: Program) -> Program:
        """With proved bounds on the factors of products, which spatial branching needs."""
        if not len(self._nonconvex):
            return program
        own = self._nonconvex[self._nonconvex < len(self.bounds)]
        lower, upper = program.variables.lower.copy(), program.variables.upper.copy()
        lower[own] = np.where(np.isinf(lower[own]), self.bounds.lower[own], lower[own])
        upper[own] = np.where(np.isinf(upper[own]), self.bounds.upper[own], upper[own])
        return replace(program, variables=replace(program.variables, lower=lower, upper=upper))

    def responses(self, point: Floats, settings: Settings) -> Floats | None:
        """`point` with the followers' responses to it, whose pairs show what binds."""
        point, variables = point.copy(), self.kkt.problem.variables
        first = self.kkt.restore(point)
        first[variables.integer] = np.round(first[variables.integer])
        for follower in self.kkt.followers:
            program = follower_program(follower.level, variables, first)
            response = None if settings.expired else solve_convex(program, settings).point
            if response is None:
                return None
            first[follower.level.columns] = response
            sides = follower.sides
            point[follower.slacks] = (sides.activity(first) - sides.lower)[follower.paired]
            point[follower.multipliers] = tolerances.FEASIBILITY
        return point

    def _nonconvex_parts(self) -> str:
        rows, hessian = self.program.rows, self.program.objective.hessian
        names = [rows.names[i] for i in np.unique(rows.products.row)]
        concave = len(nonconvex_columns(hessian))
        return listed(["the leader's objective", *names] if concave else names)


def _nonconvex(program: Program) -> Indices:
    """The columns in products that make a program nonconvex."""
    terms, concave = program.rows.products, nonconvex_columns(program.objective.hessian)
    return np.unique(np.concatenate([concave, terms.left, terms.right]))
