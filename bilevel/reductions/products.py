"""Rewrite price × quantity, and products like it, as linear or convex expressions.

Ruiz and Conejo (2009) do this by hand for a strategic offer, with stationarity and strong duality.
Adding any multiple of such an identity to an expression leaves its value alone wherever followers
are optimal, so here one linear program looks for the multiples that cancel the awkward products.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Mask,
    Matrix,
    Products,
    Quadratic,
    Rows,
    Variables,
    entry_rows,
    hessian_of,
    joined_products,
    matrix_of,
    products_of,
    times,
)
from bilevel.core.convexity import is_convex
from bilevel.core.names import Names
from bilevel.core.program import Program
from bilevel.core.settings import Settings
from bilevel.reductions.builder import RowBuilder
from bilevel.reductions.identities import add_multiples, collected, optimality_identities
from bilevel.reductions.kkt import Kkt
from bilevel.scales import scale_of
from bilevel.solvers import solve_convex

_ALIASES = 3
"""How many equalities are followed from a factor, as from a price to a dual to a multiplier."""

_MOST_MULTIPLES = 20_000
"""Equalities are not followed further once they would add more identities than this."""


@dataclass(frozen=True)
class Rewritten:
    program: Program
    changed: bool


def rewrite_products(kkt: Kkt, settings: Settings) -> Rewritten:
    """Make the objective convex and the leader's rows linear, each where that can be exact."""
    program, terms = kkt.program, kkt.problem.rows.products
    convex = is_convex(program.objective.hessian)
    if not kkt.followers or (convex and not len(terms)):
        return Rewritten(program, False)
    rewriter = _Rewriter(kkt, settings)
    objective, rows = program.objective, program.rows
    if not convex:
        objective = rewriter.convex(objective) or objective
    replaced = {}
    for row in np.unique(terms.row).tolist():
        linear = rewriter.rewrite(terms.take(terms.row == row), keep_squares=False)
        if linear is not None:
            replaced[row] = linear.linear
    if replaced:
        rows = _with_linear_rows(rows, replaced)
    changed = bool(replaced) or objective is not program.objective
    return Rewritten(replace(program, objective=objective, rows=rows), changed)


class _Rewriter:
    def __init__(self, kkt: Kkt, settings: Settings) -> None:
        self._settings, self._width = settings, len(kkt.program.variables)
        self._identities, _ = optimality_identities(kkt)
        rows = kkt.program.rows
        which = np.concatenate(
            [np.arange(len(kkt.problem.rows)), *(f.links for f in kkt.followers)]
        )
        which = which[(rows.lower == rows.upper)[which] & ~np.isin(which, rows.products.row)]
        self._equalities = rows.take(which)

    def convex(self, function: Quadratic) -> Quadratic | None:
        terms = products_of(function.hessian)
        for keep_squares in (False, True):
            found = self.rewrite(terms, keep_squares=keep_squares)
            if found is not None and is_convex(found.hessian):
                return Quadratic(function.constant, function.linear + found.linear, found.hessian)
        return None

    def rewrite(self, terms: Products, *, keep_squares: bool) -> Quadratic | None:
        """An equal function with no products, or none but among columns that have squares."""
        identities, factor = self._with_aliases(terms), scale_of(terms.coefficient)
        own = Products(
            np.full(len(terms), len(identities)),
            terms.left,
            terms.right,
            factor * terms.coefficient,
        )
        every = collected(joined_products(identities.products, own))
        keys, monomial = np.unique(every.left * self._width + every.right, return_inverse=True)
        left, right = np.divmod(keys, self._width)
        table = matrix_of(monomial, every.row, every.coefficient, (len(keys), len(identities) + 1))
        square = (left == right) & keep_squares
        kept = np.isin(left, left[square]) & np.isin(right, left[square])
        weights = self._weights(table, square, kept)
        if weights is None:
            return None
        coefficient = times(table, weights)
        remains = np.abs(coefficient) > tolerances.PIVOT * times(abs(table), np.abs(weights))
        if (remains & ~kept).any():
            return None
        by_column = identities.matrix.T.tocsr()
        linear, size = times(by_column, weights[:-1]), times(abs(by_column), np.abs(weights[:-1]))
        linear[np.abs(linear) <= tolerances.ROUNDING * size] = 0.0
        rest = Products(np.zeros_like(left), left, right, coefficient).take(remains)
        return Quadratic(0.0, linear / factor, hessian_of(rest, self._width, 1 / factor))

    def _weights(self, table: Matrix, square: Mask, kept: Mask) -> Floats | None:
        """Multiples of the identities, and last a 1 for the expression itself.

        `table` has a row for each product. Those not `kept` must cancel, and squares stay convex.
        """
        height, count = table.shape
        free = np.append(np.full(count - 1, np.inf), 0.0)
        fixed = np.append(np.zeros(count - 1), 1.0)
        lower, upper = np.where(kept & ~square, -np.inf, 0.0), np.where(kept, np.inf, 0.0)
        multiples = Variables.continuous(fixed - free, fixed + free)
        program = Program.feasibility(multiples, Rows(table, lower, upper, Names(height, str)))
        weights = solve_convex(program, self._settings).point
        return None if weights is None else weights * (np.abs(weights) > tolerances.ROUNDING)

    def _with_aliases(self, terms: Products) -> Rows:
        """The identities, and each equality that holds one factor times the other factor."""
        width, equalities = self._width, self._equalities
        first, second = np.append(terms.left, terms.right), np.append(terms.right, terms.left)
        met = matrix_of(first, second, np.ones(len(first)), (width, width))
        pattern = abs(equalities.matrix)
        multiples = pattern @ met
        for _ in range(_ALIASES - 1):
            reached = pattern.T @ multiples
            further = (pattern @ (reached + reached.T)).tocsr()
            if further.nnz > _MOST_MULTIPLES:
                break
            multiples = further
        rows, forms = RowBuilder(), equalities.take(entry_rows(multiples))
        rows.extend(self._identities)
        columns: Indices = multiples.indices.astype(np.intp)
        add_multiples(rows, rows.add(forms.names, 0.0, 0.0), forms, columns)
        return rows.build(width)


def _with_linear_rows(rows: Rows, replaced: dict[int, Floats]) -> Rows:
    """The rows, with a linear function in place of the products of each row in `replaced`."""
    builder = RowBuilder()
    others = rows.products.take(~np.isin(rows.products.row, list(replaced)))
    builder.extend(replace(rows, products=others))
    for row, linear in replaced.items():
        builder.put(row, np.flatnonzero(linear), linear[linear != 0])
    return builder.build(rows.matrix.shape[1])
