"""A model in its scaled, dense form, and the way back to the user's units and signs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bilevel.compiler import Compiled
from bilevel.core.algebra import Floats, Indices, Mask
from bilevel.core.errors import ModelError
from bilevel.core.problem import Stage
from bilevel.core.settings import Settings
from bilevel.paths.path import Piece
from bilevel.paths.stages import TwoStage
from bilevel.reductions.scaling import scale


class Traced:
    """`early` marks those of the `duals` that are of the first stage. `kept` columns stay in it."""

    def __init__(
        self, compiled: Compiled, duals: Mapping[str, Any], kept: Indices, settings: Settings
    ) -> None:
        self.compiled, self.names, scaled = compiled, list(duals), scale(compiled.problem)
        problem, stage = scaled.problem, scaled.problem.stages[0]
        rows, self.early, weights = _located(compiled, duals)
        early, late = rows[self.early], rows[~self.early]
        self.stages = TwoStage(problem, early, late, weights, np.arange(len(late)), settings)
        self.first, self.units = self.stages.first_stage(kept), scaled.leader.units
        sign = problem.followers[0].sign if problem.followers else problem.sign * stage.weight
        self.dual_units = np.zeros(len(rows))
        self.dual_units[self.early] = sign * (*scaled.followers, scaled.leader)[0].duals[early]
        self.dual_units[~self.early] = stage.sign * scaled.stages[0].duals[late]

    def piece(self, vertices: Floats, unit: float, known: Floats | None = None) -> Piece:
        """From rows of: the parameter, the columns, the early and late duals, the cost, its bend.

        The parameter counts in `unit`. Any `known` duals stand for the early ones.
        """
        problem, stage, columns = self.stages.problem, self.stages.stage, self.first.columns
        ends = np.cumsum([1, len(columns), self.early.sum(), (~self.early).sum(), 1])
        at, values, early, late, cost, bend = np.split(vertices, ends, axis=1)
        duals = np.empty((len(vertices), len(self.early)))
        duals[:, self.early], duals[:, ~self.early] = early if known is None else known, late
        own, steps = problem.objective, np.diff(values, axis=0)
        hessian = own.hessian[columns][:, columns]
        first = own.constant + (
            (own.linear[columns] + np.asarray(values @ hessian) / 2) * values
        ).sum(axis=1)
        piece = Piece(
            at[:, 0] * unit,
            values * self.units[columns],
            duals * self.dual_units,
            problem.sign * (first + stage.weight * (cost[:, 0] + stage.objective.constant)),
            problem.sign
            * ((np.asarray(steps @ hessian) * steps).sum(axis=1) + stage.weight * bend[1:, 0]),
        )
        return piece.reversed() if at[-1, 0] < at[0, 0] else piece


def _located(compiled: Compiled, duals: Mapping[str, Any]) -> tuple[Indices, Mask, Floats]:
    """Each dual's row, whether that is of the first stage, and the others' scenario weights."""
    problem, rows, early, weights = compiled.problem, [], [], []
    count = len(problem.stages[0].probabilities)
    for name, wanted in duals.items():
        constraint, weight = wanted if isinstance(wanted, tuple) else (wanted, None)
        owner, found = compiled.rows(constraint)
        if len(found) != 1 or found[0] < 0 or (owner is None and problem.followers):
            raise ModelError(f"{name!r} must be one active constraint that has a dual.")
        if weight is not None and not (isinstance(owner, Stage) and np.shape(weight) == (count,)):
            raise ModelError(
                f"{name!r} can only have weights in a recourse, one for each scenario."
            )
        rows.append(found[0])
        early.append(not isinstance(owner, Stage))
        weights += [] if early[-1] else [np.ones(count) if weight is None else weight]
    return np.array(rows, np.intp), np.array(early, bool), np.reshape(weights, (-1, count)).T
