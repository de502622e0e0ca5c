"""Find the disjunctions that a point of the master problem violates."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Rows, Variables, stacked_rows
from bilevel.core.errors import Stopped
from bilevel.methods.generation.disjunctions import Disjunction, Substitution
from bilevel.methods.responses import Responder, own_sides
from bilevel.reductions.builder import RowBuilder
from bilevel.reductions.worst_case import Harms
from bilevel.scales import scaled_rows
from bilevel.solvers.whole import descent_ray


@dataclass(frozen=True)
class Costs:
    """A follower's cost f(x, y), twice: as one row of its `terms`, and as one `linear` row."""

    terms: Rows
    linear: Rows


class Separator:
    """One follower's responses, and the disjunctions that they give."""

    def __init__(self, responder: Responder, variables: Variables, costs: Costs, harms: Harms):
        self._responder, self._variables = responder, variables
        self._costs, self._harms = costs, harms
        self._own, self._sides = responder.level.columns, own_sides(responder.level, variables)

    @property
    def columns(self) -> Indices:
        """Those on which the responses and their harms depend."""
        every = (self._sides, self._costs.terms, self._harms.rows)
        parts = [(rows.matrix.indices, rows.products.left, rows.products.right) for rows in every]
        return np.concatenate([self._own, *(columns for part in parts for columns in part)])

    def separate(self, point: Floats) -> tuple[list[Disjunction], Floats]:
        """The disjunctions, and the point with an optimal response if the follower has one."""
        program = self._responder.program(point)
        if (ray := descent_ray(program)) is not None:
            return [self._of([], _negated(self._along(ray).into(self._costs.terms)), point)], point
        if (best := self._responder.minimise(program)) is None:
            raise Stopped(f"SCIP found {self._responder.level.name} both feasible and infeasible.")
        responded, cost, own = self._placed(point, best), program.objective.linear, point[self._own]
        harms = (self._tie(responded, k) for k in range(len(self._harms.rows)))
        found = [disjunction for disjunction in harms if disjunction is not None]
        if cost @ (own - best) <= tolerances.PIVOT * (np.abs(cost) @ np.maximum(np.abs(best), 1)):
            return found, point
        better = [self._along_basis(responded), *self._unit_steps(point, cost)]
        for infeasible, saving in map(self._rows, better):
            found.append(self._of([infeasible], saving, point))
        return found, responded

    def _unit_steps(self, point: Floats, cost: Floats) -> list[Substitution]:
        """The best step of 1 in a general integer, if any is feasible: it refutes many values."""
        variables, sides = self._variables, self._sides
        general = (variables.integer & (variables.upper - variables.lower > 1))[self._own]
        for j in sorted(np.flatnonzero(general & (cost != 0)), key=lambda j: -abs(cost[j])):
            step = -np.sign(cost[j]) * (np.arange(len(point)) == self._own[j])
            if (sides.excess(point + step) <= tolerances.SOLVER).all():
                return [Substitution(sparse.eye_array(len(point), format="csr"), step)]
        return []

    def _tie(self, responded: Floats, k: int) -> Disjunction | None:
        harm = self._harms.rows.take(np.array([k]))
        ties = self._responder.among_ties(responded, responded[self._own], harm)
        if (ray := descent_ray(ties)) is not None:
            along = self._along(ray)
            return self._of([_negated(along.into(self._costs.terms))], along.into(harm), responded)
        worst = self._placed(responded, self._responder.worst(ties))
        if harm.activity(worst) <= tolerances.MIXED_INTEGER * harm.magnitude(worst):
            return None
        response = self._along_basis(worst)
        return self._of(list(self._rows(response)), response.into(harm), worst)

    def _along_basis(self, point: Floats) -> Substitution:
        return Substitution.along_basis(self._sides, self._own, self._variables.integer, point)

    def _rows(self, response: Substitution) -> tuple[Rows, Rows]:
        """For a response ŷ: its sides' slacks, and f(x, y) − f(x, ŷ)."""
        slacks = response.into(self._sides)
        saving = RowBuilder()
        row = saving.extend(_negated(response.into(self._costs.terms)))
        saving.put(row, self._costs.linear.matrix.indices, self._costs.linear.matrix.data)

        equalities = slacks.take(np.flatnonzero(self._sides.lower == self._sides.upper))
        sides = stacked_rows(replace(slacks, upper=slacks.lower), _negated(equalities))
        return sides, saving.build(len(self._variables))

    def _along(self, ray: Floats) -> Substitution:
        """The map that gives a cost's or a harm's slope along a ray."""
        level = self._responder.level
        if len(level.rows.products):
            raise Stopped(
                f"The follower {level.name} has a ray that turns with the leader's choice."
            )
        columns = np.append(self._own, self._harms.epigraphs)
        values = np.append(ray, np.zeros(len(self._harms.epigraphs)))
        return Substitution.constant(columns, values, len(self._variables))

    def _placed(self, point: Floats, response: Floats) -> Floats:
        point = point.copy()
        point[self._own] = response
        return point

    def _of(self, strict: list[Rows], weak: Rows, point: Floats) -> Disjunction:
        return Disjunction.of(strict, weak, self._variables, point)


def _negated(rows: Rows) -> Rows:
    """From `terms ≤ upper` to `−terms ≤ −upper`."""
    return scaled_rows(rows, -np.ones(len(rows)))
