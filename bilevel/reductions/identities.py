"""Quadratic expressions that are zero wherever the followers are optimal.

Each is a linear form times one column. A stationarity row is zero, and so is its product with
its own variable; a side is zero wherever its multiplier is not. Their sum is strong duality.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core.algebra import Indices, Products, Rows, entry_rows
from bilevel.core.names import Names
from bilevel.reductions.builder import RowBuilder
from bilevel.reductions.kkt import Kkt


def add_multiples(target: RowBuilder, into: Indices, forms: Rows, columns: Indices) -> None:
    """Add `(forms[k] − its lower bound) × columns[k]` to row `into[k]` of `target`."""
    row, factor = entry_rows(forms.matrix), forms.matrix.indices.astype(np.intp)
    target.put(into, columns, -forms.lower)
    target.put_products(into[row], factor, columns[row], forms.matrix.data)


def optimality_identities(kkt: Kkt) -> tuple[Rows, Indices]:
    """The identities of the followers whose matrices are constant, and the follower of each."""
    rows, forms = RowBuilder(), RowBuilder()
    columns, owners = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)]
    for index, follower in enumerate(kkt.followers):
        if not len(follower.sides.products):
            forms.extend(kkt.program.rows.take(follower.stationarity))
            forms.extend(follower.sides)
            columns.append(np.concatenate([follower.level.columns, follower.multipliers]))
            owners.append(np.full(len(columns[-1]), index))
    width = len(kkt.program.variables)
    stacked = forms.build(width)
    add_multiples(rows, rows.add(stacked.names, 0.0, 0.0), stacked, np.concatenate(columns))
    return rows.build(width), np.concatenate(owners)


def strong_duality(kkt: Kkt) -> Rows:
    """One row for each follower: its objective equals its dual's."""
    identities, owner = optimality_identities(kkt)
    rows, matrix = RowBuilder(), identities.matrix
    rows.add(Names(len(kkt.followers), lambda i: kkt.followers[i].level.name), 0.0, 0.0)
    rows.put(owner[entry_rows(matrix)], matrix.indices, matrix.data)
    terms = collected(replace(identities.products, row=owner[identities.products.row]))
    rows.put_products(terms.row, terms.left, terms.right, terms.coefficient)
    return rows.build(matrix.shape[1])


def collected(terms: Products) -> Products:
    """The same terms with like ones added up, the lesser column on the left, and no zeros."""
    left, right = np.minimum(terms.left, terms.right), np.maximum(terms.left, terms.right)
    keys, place = np.unique(np.column_stack([terms.row, left, right]), axis=0, return_inverse=True)
    sums = np.bincount(place, terms.coefficient, len(keys)).astype(float)
    return Products(keys[:, 0], keys[:, 1], keys[:, 2], sums).take(sums != 0)
