"""Look for good faces by differential evolution, where there are too many to try them all."""

from __future__ import annotations

import numpy as np

from bilevel.core.algebra import Floats
from bilevel.methods.regions.face_solver import FaceSolver
from bilevel.methods.regions.master import Master
from bilevel.methods.regions.response import Response
from bilevel.parametric.family import Batch

_POPULATION = 64
"""So many points are solved in one batch at each step."""

_FACES_A_STEP = 2
"""So many of a step's best points have their faces solved."""

_CONVERGED = 5e-5
"""The population starts afresh once half of it is within this share of its best."""


class Scout:
    """Judges a point by the cuts alone, which is cheap, and solves the best points' faces."""

    def __init__(self, master: Master, response: Response, faces: FaceSolver) -> None:
        self._master, self._response, self._faces = master, response, faces
        self._random = np.random.default_rng(0)
        batch = self._restart()
        pieces = np.unique(batch.solved.piece[batch.feasible])
        self.rugged = len(pieces) > _POPULATION / 2
        """Whether points drawn at random seldom share a region, so that a proof is far off."""

    def step(self) -> None:
        """Breed one generation, and keep each child that beats its parent."""
        response = self._response
        values = self._predict(self._solutions)
        ranked = np.sort(values)
        if not ranked[_POPULATION // 2] > ranked[0] + _CONVERGED * abs(ranked[0]):
            self._restart()
            values = self._predict(self._solutions)
        trials = self._breed(values)
        batch = response.solve(trials)
        solutions = self._solutions_of(batch)
        found = self._predict(solutions)
        better = found < values
        self._points[better], self._solutions[better] = trials[better], solutions[better]
        for k in np.argsort(found)[:_FACES_A_STEP]:
            if batch.feasible[k]:
                self._faces.solve(response.face(batch, k))

    def _breed(self, values: Floats) -> Floats:
        """Move each point toward one of the best fifth, and along the difference of two others."""
        random, points = self._random, self._points
        leaders = points[np.argsort(values)[random.integers(_POPULATION // 5, size=_POPULATION)]]
        moves = leaders - points + random.permutation(points) - random.permutation(points)
        moves *= random.uniform(0.3, 1.0, (_POPULATION, 1))
        moves *= random.random(points.shape) < random.choice([0.3, 0.9], (_POPULATION, 1))
        return np.asarray(np.clip(points + moves, self._response.least, self._response.most))

    def _restart(self) -> Batch:
        least, most = self._response.least, self._response.most
        self._points = self._random.uniform(least, most, (_POPULATION, len(least)))
        batch = self._response.solve(self._points)
        self._solutions = self._solutions_of(batch)
        return batch

    def _solutions_of(self, batch: Batch) -> Floats:
        solutions = self._response.points(batch)[:, self._master.first.kept]
        return np.where(batch.feasible[:, None], solutions, np.nan)

    def _predict(self, solutions: Floats) -> Floats:
        known = ~np.isnan(solutions).any(axis=1)
        values = np.full(len(solutions), np.finfo(float).max / 2)
        values[known] = self._master.predict(solutions[known])
        return values
