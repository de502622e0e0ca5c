"""Turn rows with one decision variable into bounds, which cost the simplex method nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bilevel.algebra import Floats, Indices, Mask, Matrix
from bilevel.problem import Stage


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


def find_limits(stage: Stage, least: Floats, most: Floats) -> Limits:
    """The limits of a stage whose uncertain values lie between `least` and `most`."""
    rows, own = stage.rows, len(stage.variables)
    matrix = rows.matrix.copy()
    matrix.eliminate_zeros()
    split = matrix.shape[1] - len(least)
    single = np.flatnonzero(np.diff(matrix[:, :own].indptr) == 1)
    single = single[~removable(stage)[matrix[single][:, :own].indices]]
    entries = matrix[single][:, :own]
    column, factor = entries.indices.astype(np.intp), entries.data
    rest = sparse.csr_array(sparse.diags_array(-1 / factor) @ matrix[single][:, own:])
    on_z, on_xi = rest[:, : split - own], rest[:, split - own :]
    ends = rows.lower[single] / factor, rows.upper[single] / factor
    low, high = np.minimum(*ends), np.maximum(*ends)
    has_z, has_xi = np.diff(on_z.indptr) > 0, np.diff(on_xi.indptr) > 0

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
    slope = sparse.csr_array(sparse.diags_array(side) @ on_xi)
    rising, falling = slope.maximum(0), slope.minimum(0)
    lowest, highest = end + rising @ least + falling @ most, end + rising @ most + falling @ least
    can_move = one_sided & has_xi & ~has_z & (lowest >= far) & (highest <= near)
    moves = _first(column, np.flatnonzero(can_move))

    can_link = np.flatnonzero(one_sided & has_z & ~has_xi & ~np.isin(column, column[moves]))
    leads = _first(column, can_link)
    owner = np.searchsorted(column[leads], column[can_link])
    agrees = side[can_link] == side[leads][owner]
    linked = can_link[agrees]
    links = Links(
        column=column[leads],
        side=side[leads],
        least=far[leads],
        most=near[leads],
        owner=owner[agrees],
        matrix=sparse.csr_array(sparse.diags_array(side[linked]) @ on_z[linked]),
        offset=end[linked],
    )

    up = side[moves] > 0
    upper[column[moves[up]]], lower[column[moves[~up]]] = high[moves[up]], low[moves[~up]]
    growth = on_xi[moves].toarray().T
    taken = single[np.concatenate([np.flatnonzero(fixed), moves, linked])]
    remain = np.setdiff1d(np.flatnonzero(np.isfinite(rows.lower) | np.isfinite(rows.upper)), taken)
    slopes = growth * ~up, growth * up
    return Limits(lower, upper, column[moves], *slopes, single[moves], side[moves], links, remain)


def _first(column: Indices, candidates: Indices) -> Indices:
    """The first candidate for each column, in the order of the columns."""
    return candidates[np.unique(column[candidates], return_index=True)[1]]
