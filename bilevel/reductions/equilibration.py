r"""Choose the unit in which each variable is counted.

Where coefficients differ widely within a row, the units $2^{c_j}$ minimise
$\sum_{ij} (\log_2 |a_{ij}| + r_i + c_j)^2$ (Curtis and Reid 1972, On the automatic scaling of
matrices for Gaussian elimination). That leaves one factor open for each set of variables that rows
connect, which is chosen to bring their bounds and right-hand sides to a few dozen. A model that is
well scaled as it stands keeps its units.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask, components, largest_by, matrix_of
from bilevel.core.remembering import remembered
from bilevel.scales import group_scales

_ALIKE = 1e3
"""While no row's coefficients differ by more, the variables keep their relative units."""

_NEARLY_ONE = 5
"""A unit within this many powers of two of its neighbours' is not worth a change."""

_TYPICAL, _LARGE = 64.0, 4096.0
"""Typical values below 1, or above the second of these, are brought to the first."""

_STEPS = 100
"""The fit is only needed to within a power of two."""

_WAVES = 30
"""An auxiliary column that is more rows away from any other keeps its unit."""


@dataclass(frozen=True)
class Pattern:
    """The sizes of a model's numbers, with all of its rows and columns numbered as one matrix."""

    row: Indices
    column: Indices
    size: Floats
    sides: Floats
    """Each row's two bounds, in two rows."""
    bounds: Floats
    """The same for the columns."""
    fixed: Mask
    """The columns whose unit is not free to choose, such as integers."""
    auxiliary: Mask
    """Free columns with no cost, such as a network's angles. They follow the others."""
    hints: tuple[Indices, Floats]
    """Columns, and further values at which something happens to them."""


def column_units(pattern: Pattern) -> Floats:
    """A power of two for each column."""
    height = pattern.sides.shape[1]
    free = ~pattern.fixed[pattern.column] & (pattern.size > 0)
    row, column, size = pattern.row[free], pattern.column[free], pattern.size[free]
    component, units = _relative_units(row, column, size, pattern.auxiliary, height)
    reach = np.abs(pattern.bounds).max(axis=0)
    if (beyond := (units > reach) & (reach > 0) & (units > 1)).any():
        units = np.where(beyond, _power(np.clip(reach, 1.0, units)), units)
    if pattern.auxiliary[column].any():
        auxiliary = pattern.auxiliary & ~pattern.fixed
        units = units * _followed(row, column, size, auxiliary, units, height)
    scale = largest_by(row, size * units[column], height)
    factors = _common_factors(pattern, units, component, scale, (row, column))
    # A variable that shares no row may be of another kind altogether, such as a price.
    return np.where(np.bincount(component)[component] > 1, units * factors[component], 1.0)


@remembered
def _relative_units(
    row: Indices, column: Indices, size: Floats, auxiliary: Mask, height: int
) -> tuple[Indices, Floats]:
    """Each column's component, and its unit beside the others in it."""
    component = components(matrix_of(column, row, size, (len(auxiliary), height)))[0]
    leading = ~auxiliary[column]
    return component, _fitted(row[leading], column[leading], size[leading], component, height)


@remembered
def _followed(
    row: Indices, column: Indices, size: Floats, auxiliary: Mask, units: Floats, height: int
) -> Floats:
    """The factors that bring the auxiliary columns' entries to the size of the others'.

    One that meets no other, such as an empty bus's angle, follows those that do in a later wave.
    """
    factors, waiting = np.ones(len(units)), auxiliary.copy()
    for _ in range(_WAVES):
        leading = ~waiting[column]
        scale = largest_by(row[leading], (size * (units * factors)[column])[leading], height)
        if not (led := ~leading & (scale[row] > 0)).any():
            break
        followed = group_scales(column[led], size[led] / scale[row[led]], len(units))
        factors *= np.where(np.abs(np.log2(followed)) > _NEARLY_ONE, followed, 1.0)
        waiting[column[led]] = False
    return factors


def _fitted(row: Indices, column: Indices, size: Floats, component: Indices, height: int) -> Floats:
    width = len(component)
    in_row = size / largest_by(row, size, height)[row]
    if in_row.min(initial=1.0) * _ALIKE >= 1:
        return np.ones(width)
    in_column = size / largest_by(column, size, width)[column]
    # An entry that is tiny whether rows or columns are scaled first is rounding noise.
    counted = in_row > tolerances.PIVOT * largest_by(column, in_row, width)[column]
    counted |= in_column > tolerances.PIVOT * largest_by(row, in_column, height)[row]
    row, column, each = row[counted], column[counted], np.arange(counted.sum())
    places = np.append(column, width + row)
    weight = 1 / np.sqrt(np.maximum(np.bincount(places, minlength=width + height), 1))
    fit = sparse.csr_array((weight[places], (np.tile(each, 2), places)), (len(each), len(weight)))
    found = linalg.lsqr(fit, -np.log2(in_row[counted]), atol=1e-4, btol=1e-4, iter_lim=_STEPS)
    power, used = (found[0] * weight)[:width], np.unique(column)
    power[used] -= _quantiles(component[used], power[used], width, 0.5)[component[used]]
    return np.asarray(np.exp2(np.where(np.abs(power) > _NEARLY_ONE, np.round(power), 0.0)))


def _common_factors(
    pattern: Pattern,
    units: Floats,
    component: Indices,
    scale: Floats,
    entries: tuple[Indices, Indices],
) -> Floats:
    """One factor for each component. Bounds that stand for none must not shrink real values."""
    width = len(units)
    owner = np.zeros(len(scale), np.intp)
    owner[entries[0]] = component[entries[1]]
    scale = np.where(scale > 0, scale, np.nan)
    groups = np.concatenate([np.tile(component, 2), np.tile(owner, 2)])
    values = np.append(pattern.bounds / units, pattern.sides / scale)
    typical = _quantiles(*_distinct(groups, values), width, 0.5)
    factors = np.where(typical < 1, typical / _TYPICAL, 1.0)
    if (typical > _LARGE).any():
        (hinted, hints), fixed = pattern.hints, pattern.fixed[pattern.column]
        row = pattern.row[fixed]
        groups = np.concatenate([groups, component[hinted], owner[row]])
        values = np.concatenate([values, hints / units[hinted], pattern.size[fixed] / scale[row]])
        least = _quantiles(*_distinct(groups, values), width, 0.1)
        factors = np.where(typical > _LARGE, np.clip(least / 8, 1.0, typical / _TYPICAL), factors)
    return _power(factors)


def _distinct(groups: Indices, values: Floats) -> tuple[Indices, Floats]:
    """Each group's finite, nonzero sizes, once each."""
    given = np.isfinite(values) & (values != 0)
    pairs = np.unique(groups[given] + 1j * np.abs(values[given]))
    return pairs.real.astype(np.intp), pairs.imag


def _quantiles(groups: Indices, values: Floats, count: int, share: float) -> Floats:
    """The value in each group that has this share of the others below it; NaN if there is none."""
    members = np.bincount(groups, minlength=count)
    place = np.cumsum(members) - members + (share * (members - 1)).astype(np.intp)
    ordered = np.append(values[np.lexsort((values, groups))], np.nan)
    return np.asarray(ordered[np.where(members > 0, place, -1)])


def _power(values: Floats) -> Floats:
    return np.asarray(np.exp2(np.round(np.log2(values))))
