"""A matrix of correlations between farms."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks import checks, limits
from networks.errors import CaseError, Faults, quoted, suggestion
from networks.headers import match_header
from networks.schema import Column, Parsed, names_index, numbers_in, read_text
from networks.tables.table import Table

_NO_CORRELATIONS = pd.DataFrame(np.empty((0, 0)), names_index([]), names_index([]))


def read_correlations(table: Table | None, wind: Parsed, faults: Faults) -> pd.DataFrame:
    """A symmetric matrix over the farms that the table names, with NaN for a pair not given."""
    if table is None or not len(table):
        return _NO_CORRELATIONS
    farms = [name for name in wind["name"] if name]
    if len(farms) > limits.MAX_CORRELATED_FARMS:
        most = f"{limits.MAX_CORRELATED_FARMS:,} farms, and the case has {len(farms):,}"
        raise CaseError(table.fault(f"can tie at most {most}. Use the setting correlation."))
    parsed = Parsed(
        table, match_header(table, ["name", *farms], faults, lambda _: None), {}, faults
    )
    if "name" not in parsed.positions:
        faults.add(table.lacking("name"))
    names = parsed.values["name"] = read_text(parsed, Column("name"))
    checks.check_names(parsed)
    parsed.refuse(
        ~np.isin(names, [*farms, ""]),
        "name",
        lambda i: f"there is no farm {quoted(names[i])}.{suggestion(names[i], farms)}",
    )
    given = {farm: _column(parsed, farm) for farm in farms if farm in parsed.positions}
    if faults:
        return _NO_CORRELATIONS
    named = names_index([farm for farm in farms if farm in given or farm in names])
    matrix = pd.DataFrame(given, index=names).reindex(named, columns=named).to_numpy(float)
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > limits.ROUNDING)[:1]:
        pair = f"{quoted(named[i])} and {quoted(named[j])}"
        twice = f"gives {pair} both {matrix[i, j]:g} and {matrix[j, i]:g}. One of them is enough."
        faults.add(table.fault(twice))
    matrix = np.fmax(matrix, matrix.T)
    np.fill_diagonal(matrix, 1.0)
    return pd.DataFrame(matrix, named, named)


def _column(parsed: Parsed, farm: str) -> NDArray[np.float64]:
    column = Column("correlation", "share")
    values = numbers_in(parsed.table, parsed.positions[farm], column, parsed.faults)
    parsed.refuse(np.abs(values) > 1, farm, lambda i: f"{values[i]:g} is not from -1 to 1.")
    parsed.refuse(
        (parsed["name"] == farm) & (np.abs(values) <= 1) & (values < 1 - limits.ROUNDING),
        farm,
        lambda i: f"a farm's correlation with itself is 1, not {values[i]:g}.",
    )
    return values


def square_root(given: pd.DataFrame, farms: list[str], otherwise: float) -> NDArray[np.float64]:
    """The symmetric root of the matrix over `farms`, in which pairs not given have `otherwise`."""
    matrix = np.nan_to_num(given.reindex(farms, columns=farms).to_numpy(float), nan=otherwise)
    np.fill_diagonal(matrix, 1.0)
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -limits.CORRELATION_ROUNDING:
        involved = [farms[i] for i in sorted(np.argsort(-np.abs(vectors[:, 0]))[:3])]
        raise CaseError(
            f"No farms can have these correlations: the matrix has an eigenvalue of "
            f"{values[0]:.3g}, and none may be negative. Look first at those between "
            f"{', '.join(map(quoted, involved))}."
        )
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T)
