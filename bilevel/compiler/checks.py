"""Refuse followers and recourses whose optimality conditions would not prove an optimum."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bilevel.compiler.structure import Part
from bilevel.core.algebra import Indices, Variables
from bilevel.core.convexity import nonconvex_columns
from bilevel.core.errors import ModelError
from bilevel.core.names import joined, listed
from bilevel.core.problem import Level, Stage
from bilevel.modelling.follower import no_duals


def check_follower(part: Part, level: Level, variables: Variables) -> None:
    names, products = variables.names, level.rows.products
    if len(integers := level.integers(variables)):
        _check_integer_follower(part, level, listed(names[j] for j in integers))
    for column in level.dual_columns[variables.integer[level.dual_columns]]:
        raise ModelError(f"{names[column]} cannot be integer. Equate it to an integer variable.")
    if len(products):
        own = np.isin(products.left, level.columns) & np.isin(products.right, level.columns)
        if own.any():
            k = int(own.argmax())
            raise ModelError(
                f"{level.rows.names[products.row[k]]} has the nonlinear term "
                f"{names[products.left[k]]}*{names[products.right[k]]}. The constraints of "
                f"{part.title} must be linear in its own variables."
            )
    if not level.objective.is_linear:
        hessian = level.objective.hessian[level.columns][:, level.columns]
        _check_convex(part, level.columns[nonconvex_columns(hessian)], names)


def _check_integer_follower(part: Part, level: Level, integers: str) -> None:
    if len(level.dual_columns) or part.block.component("_duals") is not None:
        raise no_duals(level.name, integers)
    if level.objective.hessian[level.columns][:, level.columns].nnz:
        raise ModelError(
            f"{part.objective.name} is quadratic in the variables of {part.title}, which has "
            f"integer ones: {integers}. An integer follower must be linear in its own variables."
        )


def check_stage(part: Part, stage: Stage, variables: Variables) -> None:
    names = joined([stage.variables.names, variables.names])
    _check_continuous(part, np.flatnonzero(stage.variables.integer), names)
    if len(stage.rows.products):
        raise ModelError(
            f"{stage.rows.names[stage.rows.products.row[0]]} has a nonlinear term. The constraints "
            f"of {part.title} must be linear, but for a first-stage variable times an uncertain "
            "value."
        )
    if (stage.objective.hessian.indices >= len(names)).any():
        raise ModelError(
            f"{part.objective.name} has an uncertain value in a product, which is not supported. "
            "An uncertain value may only be added, alone or times a first-stage variable."
        )
    _check_convex(part, nonconvex_columns(stage.objective.hessian), names)


def _check_continuous(part: Part, integers: Indices, names: Sequence[str]) -> None:
    if len(integers):
        raise ModelError(
            f"There are integer variables in {part.title}: {listed(names[j] for j in integers)}. "
            "A recourse must be convex. Make them continuous, or move them to the leader."
        )


def _check_convex(part: Part, culprits: Indices, names: Sequence[str]) -> None:
    if len(culprits):
        verb, shape = ("minimise", "convex") if part.sign > 0 else ("maximise", "concave")
        raise ModelError(
            f"{part.objective.name} makes {part.title} nonconvex in "
            f"{listed(names[j] for j in culprits)}. It can only {verb} a {shape} objective."
        )
