r"""The solution of a two-stage program as its probabilities move along a line, $p + t\,d$.

The extensive form's objective is then affine in $t$. While the active set stays, its KKT system is
$(K + t K')\,w = r + t\,r'$, so the solution is rational in $t$, with no pole where all the
probabilities are positive. It is summed as a power series until a slack or a dual changes sign,
and the simplex method then finds the next active set.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask, Matrix, Quadratic, matrix_of
from bilevel.core.settings import Settings
from bilevel.parametric import Outcome, Simplex
from bilevel.parametric.kernel.homotopy import PathError
from bilevel.paths.stages import Dense, TwoStage

_CELLS = 4_000_000
"""A larger extensive form is too slow to follow as a dense matrix."""

_STRIDE, _TERMS, _POINTS = 0.25, 20, 257
"""An arc goes this share of the way to a pole. So many terms and chords leave errors of 1e-7."""

_HAIR, _END = 1e-7, 1e-5
"""The shares of the range that are left out after an arc, and where a probability nears zero."""

_ARCS = 10_000
"""More are a sign that rounding keeps each from getting anywhere."""


class Reweighing:
    """The extensive form. Each scenario has a copy of the recourse's columns, but for the links."""

    def __init__(self, stages: TwoStage, first: Dense, direction: Floats) -> None:
        recourse, read, stage = stages.recourse, stages.read, stages.stage
        objective = recourse.function(stage.objective)
        self._stages, self._first, self._direction = stages, first, direction
        count, links = len(direction), len(stages.linked)
        own = np.delete(np.arange(recourse.width), read[:links])
        width = first.width + count * len(own)
        if width * (len(first.rows) + count * len(recourse.rows)) > _CELLS:
            raise PathError("There are too many scenarios to follow their probabilities.")
        places = np.empty((count, recourse.width), np.intp)
        places[:, own] = np.arange(first.width, width).reshape(count, -1)
        places[:, read[:links]] = first.place(stages.linked)
        copies = [_placing(each, width) for each in places]
        leader = _placing(np.arange(first.width), width)
        self._read = places[:, read[links:]]
        blocks = [first.matrix @ leader, *(recourse.matrix @ copy for copy in copies)]
        self._matrix = np.vstack([np.asarray(block) for block in blocks])

        self._bounds = np.zeros((2, width + len(self._matrix)))
        sides = (first.lower, recourse.lower), (first.upper, recourse.upper)
        for bounds, (early, late) in zip(self._bounds, sides, strict=True):
            bounds[places] = late[: recourse.width]
            bounds[places[:, stages.uncertain]] = stage.scenarios
            bounds[: first.width] = early[: first.width]
            bounds[width:] = np.append(early[first.width :], np.tile(late[recourse.width :], count))

        leading = first.function(stages.problem.objective)
        parts = [(leading, leader), *((objective, copy) for copy in copies)]
        self._costs = np.array([part.linear @ copy for part, copy in parts])
        self._hessians = [copy.T @ part.hessian @ copy for part, copy in parts]

    def arcs(self, settings: Settings) -> Iterator[Floats]:
        """Vertices: t, the first stage's columns, its probes' duals, the expected duals, the cost.

        Whatever may not be unique is NaN.
        """
        chance, direction = self._stages.stage.probabilities, self._direction
        ends = -chance[direction > 0] / direction[direction > 0]
        low, high = ends.max(), (-chance[direction < 0] / direction[direction < 0]).min()
        hair, sides = _HAIR * (high - low), None
        step, end = low + _END * (high - low), high - _END * (high - low)
        for _ in range(_ARCS):
            if step >= end:
                return
            settings.check_time()
            simplex = self._solved(step + hair, sides, settings)
            sides, length = simplex.sides.copy(), _STRIDE * min(step - low, high - step)
            offsets = np.linspace(hair, max(length, 2 * hair), _POINTS) - hair
            series = self._series(simplex)
            values, duals = (np.vander(offsets, _TERMS, True) @ part for part in series)
            if not (sound := self._margin(sides, values, duals) >= 0).all():
                for _ in range(3):
                    last = max(int(sound.argmin()), 1)
                    finer = np.linspace(offsets[last - 1], offsets[last], _POINTS)
                    offsets = np.append(offsets[: last - 1], finer)
                    values, duals = (np.vander(offsets, _TERMS, True) @ part for part in series)
                    sound = self._margin(sides, values, duals) >= 0
                kept = slice(max(int(sound.argmin()), 1))
                offsets, values, duals = offsets[kept], values[kept], duals[kept]
            vertices = self._vertices(step + hair + offsets, values, duals)
            yield np.where(self._ambiguous(simplex, *series), np.nan, vertices)
            step += hair + offsets[-1]
        raise PathError("Rounding made a part of the path impossible to follow.")

    def _objective(self, weights: Floats) -> Quadratic:
        """With these weights on the first stage's objective and on each scenario's."""
        parts = [weight * part for weight, part in zip(weights, self._hessians, strict=True)]
        return Quadratic(0.0, weights @ self._costs, sparse.csr_array(sum(parts[1:], parts[0])))

    def _weights(self, step: float) -> Floats:
        stage = self._stages.stage
        return np.append(1 / stage.weight, stage.probabilities + step * self._direction)

    def _solved(self, step: float, sides: NDArray[np.int8] | None, settings: Settings) -> Simplex:
        objective = self._objective(self._weights(step))
        simplex = Simplex(self._matrix, objective.hessian, objective.linear, *self._bounds)
        simplex.check, simplex.dual_tolerance = settings.check_time, tolerances.ROUNDING
        if sides is not None:
            simplex.adopt(sides)
        if simplex.solve() != Outcome.OPTIMAL:
            raise PathError(f"No optimum was found at a step of {step:.6g}.")
        return simplex

    def _series(self, simplex: Simplex) -> tuple[Floats, Floats]:
        """The coefficients of all values and duals, by power of the distance from here."""
        tilt, width = self._objective(np.append(0.0, self._direction)), simplex.width
        still, (values, duals) = (
            np.zeros(len(simplex.values)),
            np.zeros((2, _TERMS, len(simplex.values))),
        )
        values[0], duals[0] = simplex.values, simplex.duals
        for power in range(1, _TERMS):
            push = tilt.hessian @ values[power - 1, :width] + (power == 1) * tilt.linear
            values[power], duals[power] = simplex.rates(still, still, push)
        return values, duals

    def _ambiguous(self, simplex: Simplex, values: Floats, duals: Floats) -> Mask:
        """Which of the columns and duals in a vertex some index with no slack and no dual moves."""
        (lower, upper), active, first = self._bounds, simplex.sides != 0, self._first
        slack = np.minimum(values[0] - lower, upper - values[0]) + np.abs(values[1])
        unpriced = active & (lower < upper) & (np.abs(duals[:2]).sum(axis=0) <= tolerances.ROUNDING)
        moves, repricings = np.zeros((2, len(lower)))
        for i in np.flatnonzero(unpriced | (~active & (slack <= tolerances.PATH))):
            unit = (np.arange(len(lower)) == i).astype(float)
            push = unit[: simplex.width] if i < simplex.width else self._matrix[i - simplex.width]
            moved, repriced = simplex.rates(unit * active[i], unit * active[i], push * ~active[i])
            moves, repricings = (
                moves + np.abs(moved) * active[i],
                repricings + np.abs(repriced) * ~active[i],
            )
        counted = self._stages.weights[:, self._stages.group] != 0
        kept, late = len(first.columns), (repricings[self._read] * counted).sum(axis=0)
        sizes: Floats = np.r_[0, moves[:kept], repricings[kept : first.width], late, 0, 0]
        return sizes > tolerances.PIVOT

    def _margin(self, sides: NDArray[np.int8], values: Floats, duals: Floats) -> Floats:
        """By point, the least slack or dual of the right sign, with its allowance."""
        lower, upper = self._bounds
        slack = np.where(sides == 0, np.minimum(values - lower, upper - values), np.inf)
        signed = np.where(sides == 2, -np.abs(duals), -sides * duals)
        priced = np.where((sides != 0) & (lower < upper), signed, np.inf)
        return np.asarray(
            np.minimum(slack + tolerances.BASIC, priced + tolerances.PIVOT).min(axis=1)
        )

    def _vertices(self, steps: Floats, values: Floats, duals: Floats) -> Floats:
        stages, first, stage = self._stages, self._first, self._stages.stage
        told = stage.probabilities + steps[:, None] * self._direction
        weights = stage.probabilities[:, None] * stages.weights[:, stages.group]
        expected = (duals[:, self._read] / np.where(told > 0, told, 1.0)[..., None] * weights).sum(
            axis=1
        )
        x, kept = values[:, : self._matrix.shape[1]], len(first.columns)
        bends = np.column_stack(
            [(np.asarray(x @ hessian) * x).sum(axis=1) for hessian in self._hessians[1:]]
        )
        cost = (told * (x @ self._costs[1:].T + bends / 2)).sum(axis=1)
        early = duals[:, kept : first.width]
        return np.column_stack([steps, x[:, :kept], early, expected, cost, 0 * cost])


def _placing(columns: Indices, width: int) -> Matrix:
    return matrix_of(np.arange(len(columns)), columns, np.ones(len(columns)), (len(columns), width))
