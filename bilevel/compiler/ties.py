"""Refuse pessimistic ties where "the worst response" is ill defined, or cannot be certified."""

from __future__ import annotations

import numpy as np

from bilevel.core.convexity import nonconvex_columns
from bilevel.core.errors import ModelError
from bilevel.core.names import listed, picked
from bilevel.core.problem import Problem


def check_ties(problem: Problem) -> None:
    if not (tied := problem.pessimistic_columns).any():
        return
    names, own = problem.variables.names, np.flatnonzero(tied)
    for level in problem.followers:
        if level.pessimistic and len(level.dual_columns):
            raise ModelError(
                f"The leader uses {names[level.dual_columns[0]]}, but {level.name} has pessimistic "
                "ties, which are not supported among duals. Make its ties optimistic."
            )
        for column in level.linking_columns[tied[level.linking_columns]]:
            raise ModelError(
                f"The follower {level.name} depends on {names[column]}, whose own follower has "
                "pessimistic ties. Only the leader may depend on such a variable."
            )
    terms = problem.rows.products
    for k in np.flatnonzero(tied[terms.left] & tied[terms.right]):
        raise ModelError(
            f"{problem.rows.names[terms.row[k]]} has the term {names[terms.left[k]]}*"
            f"{names[terms.right[k]]}. With pessimistic ties, the leader's constraints must be "
            "linear in the followers' variables."
        )
    hessian = problem.objective.hessian[own][:, own]
    if len(concave := own[nonconvex_columns(hessian)]):
        shape = "convex" if problem.sign > 0 else "concave"
        raise ModelError(
            f"With pessimistic ties, the leader's objective must be linear or {shape} in the "
            f"followers' variables, and it is neither in {listed(picked(names, concave))}."
        )
    curved = own[(np.diff(hessian.indptr) > 0) | problem.seen_by_stages[own]]
    if len(curved) and problem.variables.integer[own].any():
        raise ModelError(
            "With pessimistic ties and an integer follower, the leader's objective must be linear "
            "in the followers' variables, but a square or a recourse has "
            f"{listed(picked(names, curved))}."
        )
