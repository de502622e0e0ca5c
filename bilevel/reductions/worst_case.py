"""Pessimistic ties, as constraints that hold for every optimal response.

Let S(x) be a follower's optima. Its terms h(x, y) in the leader's objective, and in each side of
the leader's rows, are replaced by a new column θ of the leader's, with

    h(x, y) ≤ θ  for all y in S(x).

This is the independent reading of Wiesemann, Tsoukalas, Kleniati and Rustem, "Pessimistic bilevel
optimization" (2013): each row meets its own worst response.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bilevel.core.algebra import (
    Indices,
    Mask,
    Products,
    Quadratic,
    Rows,
    entry_rows,
    hessian_of,
    matrix_of,
    products_of,
    single_row,
    stacked_rows,
)
from bilevel.core.names import Names, picked
from bilevel.core.problem import Level, Problem
from bilevel.reductions.builder import RowBuilder
from bilevel.reductions.widening import renumbered, with_columns
from bilevel.scales import row_scales, scale_of, scaled_rows


@dataclass(frozen=True)
class Harms:
    """One follower's `rows` h(x, y) − θ ≤ 0, and the column θ of each."""

    rows: Rows
    epigraphs: Indices


def with_epigraphs(problem: Problem) -> tuple[Problem, list[Harms]]:
    """An optimistic relaxation, in which each follower's harms hold at one of its optima.

    The first columns are the problem's own. An optimistic follower has no harms.
    """
    found = []
    for level in problem.followers:
        problem, harms = _separated(
            problem, level.columns[: len(level.columns) * level.pessimistic]
        )
        found.append(harms)
    width = len(problem.variables)
    found = [replace(h, rows=h.rows.widened(width)) for h in found]
    return optimistic(problem), found


def optimistic(problem: Problem) -> Problem:
    """The relaxation in which all ties go the leader's way."""
    return replace(
        problem, followers=tuple(replace(level, pessimistic=False) for level in problem.followers)
    )


def has_linear_harms(problem: Problem) -> bool:
    """Whether no recourse, and no product of two, has a pessimistic follower's variables."""
    tied = problem.pessimistic_columns
    for terms in (products_of(problem.objective.hessian), problem.rows.products):
        if (tied[terms.left] & tied[terms.right]).any():
            return False
    return not (tied & problem.seen_by_stages).any()


def has_adversaries(problem: Problem) -> bool:
    """Whether `with_adversaries` is exact, and its optimum attained."""
    return has_linear_harms(problem) and not any(
        len(level.integers(problem.variables))
        or len(level.rows.products)
        or level.has_varying_costs
        for level in problem.followers
        if level.pessimistic
    )


def with_adversaries(problem: Problem) -> Problem:
    """An equivalent optimistic problem, with one more follower for each harm.

    After Zeng, "A practical scheme to compute the pessimistic bilevel optimization problem" (2020).
    The adversary maximises h(x, y') over the follower's feasible y' that cost no more than its
    response y. With costs c·y + ½ y·H·y these are the y' with c·y' ≤ c·y and H y' = H y.
    """
    problem, found = with_epigraphs(problem)
    for index, harms in enumerate(found):
        for row in np.arange(len(harms.rows))[:, None]:
            problem = _with_adversary(problem, index, harms.rows.take(row))
    return problem


def _separated(problem: Problem, own: Indices) -> tuple[Problem, Harms]:
    """Put an epigraph column in place of the terms with these columns."""
    columns, last = np.isin(np.arange(len(problem.variables)), own), np.array([len(problem.rows)])
    stacked = stacked_rows(problem.rows, single_row("objective", problem.objective, upper=0.0))
    (theirs, rest), exposed = _split(stacked, columns), stacked.involving(columns)
    if not exposed.any():
        return problem, Harms(theirs.take(last[:0]), last[:0])
    side, source = np.nonzero(np.isfinite([rest.upper, rest.lower]) & exposed)
    sign = 1.0 - 2.0 * side
    problem, epigraphs = with_columns(problem, picked(rest.names, source, "worst[{}]"))
    width = len(problem.variables)

    # Each θ counts in the unit that brings the coefficients of its harm near 1.
    theirs = theirs.take(source)
    factors, harms = row_scales(theirs), RowBuilder()
    theirs = replace(scaled_rows(theirs, sign * factors), lower=np.full(len(sign), -np.inf))
    harms.put(harms.extend(replace(theirs, upper=np.zeros(len(sign)))), epigraphs, -1.0)

    kept, sides, rows = np.flatnonzero(~exposed[:-1]), np.flatnonzero(source != last), RowBuilder()
    rows.extend(rest.take(kept))
    limits = sign * np.where(side, rest.lower[source], rest.upper[source])
    signed = replace(scaled_rows(rest.take(source), sign), lower=theirs.lower, upper=limits)
    rows.put(rows.extend(signed.take(sides)), epigraphs[sides], 1 / factors[sides])
    rows.extend(harms.build(width))

    objective = _function(rest.take(last), width)
    objective.linear[epigraphs[source == last]] = 1 / factors[source == last]
    objective = replace(objective, constant=problem.objective.constant)
    problem = replace(problem, objective=objective, rows=rows.build(width))
    return problem, Harms(harms.build(width), epigraphs)


def _split(rows: Rows, columns: Mask) -> tuple[Rows, Rows]:
    """The terms that have any of these columns, and the others."""
    matrix, terms = rows.matrix, rows.products
    row, column = entry_rows(matrix), matrix.indices.astype(np.intp)
    linear, products = columns[column], columns[terms.left] | columns[terms.right]

    def part(entries: Mask, kept: Products) -> Rows:
        own = matrix_of(row[entries], column[entries], matrix.data[entries], matrix.shape)
        return replace(rows, matrix=own, products=kept)

    return part(linear, terms.take(products)), part(~linear, terms.take(~products))


def _function(row: Rows, width: int) -> Quadratic:
    """A single row's terms, as a function of `width` columns."""
    linear = np.zeros(width)
    linear[row.matrix.indices] = row.matrix.data
    return Quadratic(0.0, linear, hessian_of(row.products, width))


def _with_adversary(problem: Problem, index: int, harm: Rows) -> Problem:
    own, variables = problem.followers[index].columns, problem.variables
    names = picked(variables.names, own, "worst[{}]")
    problem, twins = with_columns(problem, names, variables.lower[own], variables.upper[own])
    level, width = problem.followers[index], len(problem.variables)
    column = np.arange(width)
    column[own] = twins

    rows, cost = RowBuilder(), level.objective.linear[own]
    rows.extend(renumbered(level.rows, column, width))
    hessian = level.objective.hessian[own][:, own]
    curved, place = np.unique(entry_rows(hessian), return_inverse=True)
    as_cheap = rows.add([f"optimality[{level.name}]"], -np.inf, 0.0)
    as_curved = rows.add(Names(len(curved), lambda i: names[curved[i]]), 0.0, 0.0)
    for columns, sign in ((twins, 1.0), (own, -1.0)):
        rows.put(as_cheap, columns, sign * scale_of(cost) * cost)
        rows.put(as_curved[place], columns[hessian.indices], sign * hessian.data)

    harm = renumbered(harm, column, width)
    gain = _function(scaled_rows(harm, -np.ones(1)), width)
    adversary = Level(level.name, twins, gain, rows.build(width), 1, own[:0], own[:0])
    followers = (*problem.followers, adversary)
    return replace(problem, rows=stacked_rows(problem.rows, harm), followers=followers)
