"""Turn rows with one decision variable into bounds, which cost the simplex method nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bilevel.core.algebra import Floats, Indices, Mask, Matrix, entry_rows, matrix_of
from bilevel.core.problem import Stage


@dataclass(frozen=True)
class Links:
    """Bounds that follow the first stage z: `side · y[column] ≤ u`.

    Each u is the least of `most` and of its rows in `offset + matrix·z`, and it crosses the
    column's other bound below `least`. A cut written in u holds on both sides of those kinks,
    so it is stronger than one written in z.
    """

    column: Indices
    side: Floats
    least: Floats
    most: Floats
    owner: Indices
    matrix: Matrix
    offset: Floats

    def __len__(self) -> int:
        return len(self.column)

    def values(self, point: Floats) -> Floats:
        """Each u at a first-stage point."""
        values = self.most.copy()
        np.minimum.at(values, self.owner, self.offset + self.matrix @ point)
        return values


@dataclass(frozen=True)
class Limits:
    """A stage's bounds, and the `rows` that could not become one.

    The bounds of the `moving` columns rise by `ξ @ lower_slope` and `ξ @ upper_slope`. They
    stand for the rows `origins`, on the side of `origin_sides`: 1 for upper and -1 for lower.
    """

    lower: Floats
    upper: Floats
    moving: Indices
    lower_slope: Floats
    upper_slope: Floats
    origins: Indices
    origin_sides: Floats
    links: Links
    rows: Indices


def removable(stage: Stage) -> Mask:
    """The stage's free, costless variables. They get no bounds, so as to be substituted out."""
    variables, objective, own = stage.variables, stage.objective, len(stage.variables)
    costless = (objective.linear == 0) & (np.diff(objective.hessian.indptr) == 0)
    return np.asarray(np.isinf(variables.lower) & np.isinf(variables.upper) & costless[:own])


@dataclass(frozen=True)
class _Singles:
    """Rows with one decision variable, as `low ≤ y[column] − on_z·z − on_xi·ξ ≤ high`."""

    rows: Indices
    column: Indices
    low: Floats
    high: Floats
    on_xi: Floats
    z_rows: Indices
    z_columns: Indices
    z_entries: Floats

    @classmethod
    def of(cls, stage: Stage, uncertain: int) -> _Singles:
        """Those of a stage whose last `uncertain` columns are ξ."""
        rows, own = stage.rows, len(stage.variables)
        matrix, split = rows.matrix, rows.matrix.shape[1] - uncertain
        there = matrix.data != 0
        row, at, entry = entry_rows(matrix)[there], matrix.indices[there], matrix.data[there]
        decided = np.flatnonzero(at < own)
        alone = np.bincount(row[decided], minlength=len(rows))[row[decided]] == 1
        lead = decided[alone & ~removable(stage)[at[decided]]]
        single, factor = row[lead], entry[lead]
        place = np.full(len(rows), -1)
        place[single] = np.arange(len(single))
        rest = np.flatnonzero((place[row] >= 0) & (at >= own))
        row, at = place[row[rest]], at[rest].astype(np.intp)
        entry, xi = -entry[rest] / factor[row], at >= split
        on_xi = np.zeros((len(single), uncertain))
        on_xi[row[xi], at[xi] - split] = entry[xi]
        ends = rows.lower[single] / factor, rows.upper[single] / factor
        column = matrix.indices[there][lead].astype(np.intp)
        on_z = row[~xi], at[~xi] - own, entry[~xi]
        return cls(single, column, np.minimum(*ends), np.maximum(*ends), on_xi, *on_z)

    def on_z(self, which: Indices, factors: Floats, width: int) -> Matrix:
        """The first-stage part of some of these rows, in rising order, each times its factor."""
        taken = np.isin(self.z_rows, which)
        rows = self.z_rows[taken]
        entries = self.z_entries[taken] * factors[rows]
        return matrix_of(
            np.searchsorted(which, rows), self.z_columns[taken], entries, (len(which), width)
        )


def find_limits(stage: Stage, least: Floats, most: Floats) -> Limits:
    """The limits of a stage whose uncertain values lie between `least` and `most`."""
    rows, singles = stage.rows, _Singles.of(stage, len(least))
    column, low, high = singles.column, singles.low, singles.high
    has_z, has_xi = (
        np.bincount(singles.z_rows, minlength=len(column)) > 0,
        singles.on_xi.any(axis=1),
    )
    fixed = ~has_z & ~has_xi
    lower, upper = stage.variables.lower.copy(), stage.variables.upper.copy()
    np.maximum.at(lower, column[fixed], low[fixed])
    np.minimum.at(upper, column[fixed], high[fixed])

    # From here on a row reads side·y ≤ end + side·rest, and `near` and `far` bound side·y.
    one_sided = np.isfinite(low) != np.isfinite(high)
    side = np.where(np.isfinite(high), 1.0, -1.0)
    end = np.where(side > 0, high, -low)
    near = np.where(side > 0, upper[column], -lower[column])
    far = np.where(side > 0, lower[column], -upper[column])
    slope = side[:, None] * singles.on_xi
    rising, falling = np.maximum(slope, 0.0), np.minimum(slope, 0.0)
    lowest, highest = end + rising @ least + falling @ most, end + rising @ most + falling @ least
    can_move = one_sided & has_xi & ~has_z & (lowest >= far) & (highest <= near)
    moves = _first(column, np.flatnonzero(can_move))

    moved = np.bincount(column[moves], minlength=len(lower))[column] > 0
    can_link = np.flatnonzero(one_sided & has_z & ~has_xi & ~moved)
    leads = _first(column, can_link)
    owner = np.searchsorted(column[leads], column[can_link])
    agrees = side[can_link] == side[leads][owner]
    linked = can_link[agrees]
    matrix = singles.on_z(linked, side, rows.matrix.shape[1] - len(lower) - len(least))
    links = Links(
        column[leads], side[leads], far[leads], near[leads], owner[agrees], matrix, end[linked]
    )

    up = side[moves] > 0
    upper[column[moves[up]]], lower[column[moves[~up]]] = high[moves[up]], low[moves[~up]]
    slopes = singles.on_xi[moves].T * ~up, singles.on_xi[moves].T * up
    remain = np.isfinite(rows.lower) | np.isfinite(rows.upper)
    remain[singles.rows[np.concatenate([np.flatnonzero(fixed), moves, linked])]] = False
    origins = singles.rows[moves], side[moves]
    return Limits(lower, upper, column[moves], *slopes, *origins, links, np.flatnonzero(remain))


def _first(column: Indices, candidates: Indices) -> Indices:
    """The first candidate for each column, in the order of the columns."""
    return candidates[np.unique(column[candidates], return_index=True)[1]]
