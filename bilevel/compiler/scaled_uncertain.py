"""Products of a first-stage variable and an uncertain value, as further uncertain values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core.algebra import (
    Indices,
    Mask,
    Products,
    Quadratic,
    entry_rows,
    hessian_of,
    matrix_of,
    products_of,
)
from bilevel.core.problem import Stage


def with_scaled_values(stage: Stage) -> Stage:
    """The stage with a column of ξ for each product z·ξ, in which it is then linear.

    The user's own uncertain values keep their places. Other products stay as they are.
    """
    rows, objective, width = stage.rows, stage.objective, len(stage.objective.linear)
    if not len(rows.products) and objective.is_linear:
        return stage
    in_rows, in_cost = _ordered(rows.products), _ordered(products_of(objective.hessian))
    of_rows, of_cost = _is_scaled(in_rows, stage), _is_scaled(in_cost, stage)
    moved, priced = in_rows.take(of_rows), in_cost.take(of_cost)
    keys = np.concatenate([terms.left * width + terms.right for terms in (moved, priced)])
    if not len(keys):
        return stage
    pairs, place = np.unique(keys, return_inverse=True)
    variable, value = np.divmod(pairs, width)
    wider, count = width + len(pairs), stage.scenarios.shape[1]
    matrix = matrix_of(
        np.append(entry_rows(rows.matrix), moved.row),
        np.append(rows.matrix.indices, width + place[: len(moved)]),
        np.append(rows.matrix.data, moved.coefficient),
        (len(rows), wider),
    )
    costs = np.bincount(place[len(moved) :], priced.coefficient, len(pairs))
    scaled_by: Indices = np.append(np.full(count, -1), variable - len(stage.variables))
    return replace(
        stage,
        rows=replace(rows, matrix=matrix, products=in_rows.take(~of_rows)),
        objective=Quadratic(
            objective.constant,
            np.append(objective.linear, costs),
            hessian_of(in_cost.take(~of_cost), wider),
        ),
        scenarios=np.hstack([stage.scenarios, stage.scenarios[:, value - (width - count)]]),
        scaled_by=scaled_by,
    )


def _ordered(terms: Products) -> Products:
    left, right = np.minimum(terms.left, terms.right), np.maximum(terms.left, terms.right)
    return replace(terms, left=left, right=right)


def _is_scaled(terms: Products, stage: Stage) -> Mask:
    uncertain = len(stage.objective.linear) - stage.scenarios.shape[1]
    first_stage = (len(stage.variables) <= terms.left) & (terms.left < uncertain)
    return np.asarray(first_stage & (terms.right >= uncertain))
