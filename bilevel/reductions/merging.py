"""Merge followers that do not affect each other, split one into such parts, or order them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from bilevel.core.algebra import Quadratic, connected, entry_rows, matrix_of, stacked_rows
from bilevel.core.problem import Level, Problem
from bilevel.scales import scale_of


def merge_followers(problem: Problem) -> Problem:
    """Such followers are each optimal exactly when the sum of their objectives is.

    The problem is returned as it is if any is priced or pessimistic, or depends on another's
    decisions.
    """
    followers, width = problem.followers, len(problem.variables)
    apart = any(len(f.dual_rows) or len(f.rows.products) or f.pessimistic for f in followers)
    if len(followers) < 2 or apart:
        return problem
    owner = np.full(width, -1)
    for index, level in enumerate(followers):
        owner[level.columns] = index
    linear, entries = np.zeros(width), []
    for index, level in enumerate(followers):
        hessian, own = level.objective.hessian, level.columns
        row, column = entry_rows(hessian), hessian.indices
        mine = (owner[row] == index) | (owner[column] == index)
        seen = owner[np.concatenate([level.rows.matrix.indices, column[mine]])]
        if ((seen >= 0) & (seen != index)).any():
            return problem
        # On one scale, so that no follower's costs drown another's.
        factor = scale_of(level.objective.linear[own], hessian.data[mine])
        linear[own] = factor * level.objective.linear[own]
        entries.append((row[mine], column[mine], factor * hessian.data[mine]))

    left, right, values = map(np.concatenate, zip(*entries, strict=True))
    objective = Quadratic(0.0, linear, matrix_of(left, right, values, (width, width)))
    rows, none = stacked_rows(*(level.rows for level in followers)), np.zeros(0, np.intp)
    merged = Level("followers", np.flatnonzero(owner >= 0), objective, rows, 1, none, none)
    return replace(problem, followers=(merged,))


def in_sequence(levels: tuple[Level, ...]) -> tuple[Level, ...] | None:
    """The followers, each after those whose decisions it reads. None if they read in a circle."""
    waiting, ordered = list(levels), []
    while waiting:
        undecided = np.concatenate([level.columns for level in waiting])
        ready = [not np.isin(level.parameters, undecided).any() for level in waiting]
        if not any(ready):
            return None
        ordered.append(waiting.pop(ready.index(True)))
    return tuple(ordered)


def independent_parts(level: Level) -> list[Level]:
    """Followers that are together the same as one whose duals nobody uses."""
    own, matrix = level.columns, abs(level.rows.matrix[:, level.columns])
    graph = sparse.csr_array(matrix.T @ matrix + abs(level.objective.hessian[own][:, own]))
    part, of_row = connected(graph), np.zeros(len(level.rows), np.intp)
    of_row[entry_rows(matrix)] = part[matrix.indices]
    return [
        replace(level, columns=own[part == k], rows=level.rows.take(np.flatnonzero(of_row == k)))
        for k in np.unique(part)
    ]
