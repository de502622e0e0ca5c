r"""Replace each follower by its Karush-Kuhn-Tucker conditions (Dempe 2002, chapter 5).

A follower minimises a convex $f(y, x)$ subject to $g(y, x) \ge b$, which is linear in $y$. So $y$
is optimal exactly when there are multipliers $\lambda$ and slacks $s$ with

$$\nabla_y f = \lambda \cdot \nabla_y g, \quad g - s = b, \quad 0 \le s \perp \lambda \ge 0.$$

Each finite side of a row or bound is one such inequality. An equality has a free multiplier.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bilevel.core.algebra import Floats, Indices, Mask, Products, Rows, Variables, entry_rows
from bilevel.core.errors import ModelError
from bilevel.core.names import Names, joined, picked
from bilevel.core.problem import Level, Problem
from bilevel.core.program import Program
from bilevel.reductions.builder import Builder, RowBuilder
from bilevel.scales import scaled_rows


@dataclass(frozen=True)
class Conditions:
    """Where one follower's conditions are in the program.

    Row k of `sides` is `side·g(z) ≥ side·b`, or an equality, and has column `multipliers[k]`. It
    comes from `source[k]`, which counts the follower's rows and then its variables' bounds.
    """

    level: Level
    sides: Rows
    source: Indices
    side: Floats
    multipliers: Indices
    slacks: Indices
    """The slack column of each side that is `paired`."""
    stationarity: Indices
    """The program's row for each of the follower's columns."""
    links: Indices
    """The program's rows that define the duals which the leader uses."""

    @property
    def paired(self) -> Mask:
        return np.asarray(self.sides.lower < self.sides.upper)


@dataclass(frozen=True)
class Kkt:
    """A program whose first columns and rows are the problem's own. A pair is (slack, dual)."""

    program: Program
    problem: Problem
    followers: tuple[Conditions, ...]

    @property
    def pair_names(self) -> Sequence[str]:
        """For each pair, the name of its constraint, or of the variable whose bound it is."""
        return joined([picked(f.sides.names, np.flatnonzero(f.paired)) for f in self.followers])

    def restore(self, point: Floats) -> Floats:
        return point[: len(self.problem.variables)]


def reduce_to_kkt(problem: Problem) -> Kkt:
    """The leader's problem with the followers' conditions. Recourse stages are left out."""
    if obstacle := problem.obstacle_to_kkt:
        raise ModelError(
            f"KKT conditions would state another problem, since {obstacle}. "
            "Solve it with the method auto."
        )
    builder = Builder(problem.variables, problem.rows)
    followers = tuple(_add(builder, level, problem.variables) for level in problem.followers)
    pairs = [np.column_stack([f.slacks, f.multipliers[f.paired]]) for f in followers]
    return Kkt(builder.program(problem.objective, *pairs), problem, followers)


def _add(builder: Builder, level: Level, variables: Variables) -> Conditions:
    place = np.full(len(variables), -1)
    place[level.columns] = np.arange(len(level.columns))
    constraints = with_bounds(level, variables)
    priced = constraints.involving(place >= 0)
    priced[level.dual_rows] = True
    # A row of parameters alone restricts the leader, and needs no multiplier.
    if not priced.all():
        builder.rows.extend(constraints.take(np.flatnonzero(~priced)))

    sides, source, side = sides_of(constraints, priced)
    paired = sides.lower < sides.upper

    def label(k: int) -> str:
        return sides.names[k] + ((".lower" if side[k] > 0 else ".upper") if paired[k] else "")

    labels = Names(len(source), label)

    names = picked(labels, np.arange(len(source)), "multiplier[{}]")
    multipliers = builder.add_columns(names, np.where(paired, 0.0, -np.inf), np.inf)
    return Conditions(
        level,
        sides,
        source,
        side,
        multipliers,
        _add_feasibility(builder, sides, labels, source >= len(level.rows)),
        _add_stationarity(builder, level, variables, place, sides, multipliers),
        _add_links(builder, level, source, multipliers, side),
    )


def sides_of(rows: Rows, wanted: Mask) -> tuple[Rows, Indices, Floats]:
    """The `wanted` rows as equalities, and then as `terms ≥ lower` for each finite side.

    With them come the row that each is from, and the sign that this was multiplied by.
    """
    equal = rows.lower == rows.upper
    kinds = np.stack([equal, np.isfinite(rows.lower) & ~equal, np.isfinite(rows.upper) & ~equal])
    kind, source = np.nonzero(kinds & wanted)
    side = np.array([1.0, 1.0, -1.0])[kind]
    signed = scaled_rows(rows.take(source), side)
    bound = np.where(side > 0, signed.lower, signed.upper)
    return replace(signed, lower=bound, upper=np.where(equal[source], bound, np.inf)), source, side


def with_bounds(level: Level, variables: Variables) -> Rows:
    """A follower's rows, and then one for the bounds of each of its columns."""
    own, rows = level.columns, RowBuilder()
    rows.extend(level.rows)
    bounds = rows.add(picked(variables.names, own), variables.lower[own], variables.upper[own])
    rows.put(bounds, own, 1.0)
    return rows.build(len(variables))


def _add_feasibility(builder: Builder, sides: Rows, labels: Sequence[str], bound: Mask) -> Indices:
    """Write the sides as equalities with slacks, and return the slacks of the inequalities."""
    paired, matrix = sides.lower < sides.upper, sides.matrix
    slacks = np.full(len(sides), -1)
    # A variable with a lower bound of zero is its own slack.
    plain = np.flatnonzero(bound & paired & (sides.lower == 0))
    plain = plain[matrix.data[matrix.indptr[plain]] > 0]
    slacks[plain] = matrix.indices[matrix.indptr[plain]]
    loose = paired & (slacks < 0)
    slacks[loose] = builder.add_columns(
        picked(labels, np.flatnonzero(loose), "slack[{}]"), 0, np.inf
    )
    written = np.flatnonzero(loose | ~bound)
    kept = sides.take(written)
    rows = builder.rows.extend(
        Rows(kept.matrix, kept.lower, kept.lower, picked(labels, written), kept.products)
    )
    builder.rows.put(rows[loose[written]], slacks[loose], -1.0)
    return slacks[paired]


def _add_stationarity(
    builder: Builder,
    level: Level,
    variables: Variables,
    place: Indices,
    sides: Rows,
    multipliers: Indices,
) -> Indices:
    """The objective's gradient equals the multipliers times the sides' gradients."""
    cost, hessian, matrix = level.objective.linear, level.objective.hessian, sides.matrix
    names = picked(variables.names, level.columns, "stationarity[{}]")
    rows = builder.rows.add(names, -cost[level.columns], -cost[level.columns])
    for own, other, values in (
        (place[entry_rows(hessian)], hessian.indices, hessian.data),
        (place[matrix.indices], multipliers[entry_rows(matrix)], -matrix.data),
    ):
        builder.rows.put(rows[own[own >= 0]], other[own >= 0], values[own >= 0])
    terms = sides.products
    for both in (terms, Products(terms.row, terms.right, terms.left, terms.coefficient)):
        mine = both.take(place[both.left] >= 0)
        builder.rows.put_products(
            rows[place[mine.left]], mine.right, multipliers[mine.row], -mine.coefficient
        )
    return rows


def _add_links(
    builder: Builder, level: Level, source: Indices, multipliers: Indices, side: Floats
) -> Indices:
    """A row's dual is its lower side's multiplier less its upper side's, in the user's sense."""
    rows = builder.rows.add(picked(level.rows.names, level.dual_rows, "price[{}]"), 0.0, 0.0)
    link = np.full(len(level.rows) + len(level.columns), -1)
    link[level.dual_rows] = rows
    used = link[source] >= 0
    builder.rows.put(rows, level.dual_columns, 1.0)
    builder.rows.put(link[source[used]], multipliers[used], -level.sign * side[used])
    return rows
