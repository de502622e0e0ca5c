"""Rows of a case's tables as an importer has them, with every number given for every period."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks.errors import Fault, Faults, listed, warn
from networks.periods import ever, title_of
from networks.tables import Table

Floats = NDArray[np.float64]
_MAY_BE_EMPTY = ("initial", "final", "shed_cost")
_POWERS = ("demand", "capacity", "minimum", "charge_capacity", "reverse_capacity")


@dataclass(frozen=True, eq=False)
class Rows:
    """`labels` holds the columns of text, by name. Each of `numbers` is by period and row."""

    labels: pd.DataFrame
    numbers: Mapping[str, Floats]

    @classmethod
    def of(cls, periods: int, labels: pd.DataFrame, **numbers: Any) -> "Rows":
        shape = (periods, len(labels))
        arrays = {key: np.broadcast_to(np.asarray(v, float), shape) for key, v in numbers.items()}
        return cls(labels, arrays)

    @property
    def names(self) -> list[str]:
        return [str(name) for name in self.labels.index]

    def __getitem__(self, column: str) -> Floats:
        return self.numbers[column]

    def where(self, kept: NDArray[np.bool_]) -> "Rows":
        return Rows(self.labels[kept], {key: v[:, kept] for key, v in self.numbers.items()})

    def assign(self, **numbers: Any) -> "Rows":
        periods = len(next(iter(self.numbers.values())))
        return Rows.of(periods, self.labels, **{**self.numbers, **numbers})

    def named(self, names: Sequence[str]) -> "Rows":
        return replace(self, labels=self.labels.set_axis(pd.Index(names, dtype=object)))

    def apart_from(self, taken: Collection[str], prefix: str) -> "Rows":
        """With `prefix` before every name if any is taken, since results are keyed by name."""
        clashes = not set(taken).isdisjoint(self.names)
        return self.named([f"{prefix} {name}" for name in self.names]) if clashes else self

    def __add__(self, other: "Rows") -> "Rows":
        numbers = {key: np.hstack([values, other[key]]) for key, values in self.numbers.items()}
        return Rows(pd.concat([self.labels, other.labels]), numbers)


def as_tables(
    parts: Mapping[str, Rows],
    periods: "pd.Series[float] | None",
    sources: Mapping[str, str],
    faults: Faults,
    nameplates: Mapping[Any, float],
) -> dict[str, Table]:
    """A table for each part, and one of `periods`, given as hours by name, with all that varies.

    `nameplates` are the capacities of units that may be larger than any period shows.
    """
    tables, varied = {}, {}
    for kind, rows in parts.items():
        usual = {}
        for column, values in rows.numbers.items():
            usual[column] = values[0]
            if periods is not None or kind == "units":
                usual[column] = _usual(rows, column, nameplates if kind == "units" else {})
            if column not in _MAY_BE_EMPTY:
                _check_given(rows, column, sources[kind], faults)
            differs = ever((values != usual[column]) & ~np.isnan(values))
            for row in np.flatnonzero(differs).tolist():
                varied[title_of(kind, rows.labels.index[row], column)] = values[:, row]
        frame = rows.labels.assign(**usual).rename_axis("name")
        tables[kind] = Table.from_frame(frame, sources[kind])
    if periods is not None:
        frame = pd.DataFrame({"hours": periods.to_numpy(), **varied}, index=periods.index)
        tables["periods"] = Table.from_frame(frame.rename_axis("name"), sources["periods"])
    return tables


def _usual(rows: Rows, column: str, nameplates: Mapping[Any, float]) -> Floats:
    """What the table itself states: the most that a size reaches, or else the first period's."""
    values = rows[column]
    if column == "capacity":
        values = np.vstack([values, [nameplates.get(name, -np.inf) for name in rows.names]])
    if column == "energy":
        values = np.fmax(values, rows["initial"])
    return np.asarray(values.max(axis=0) if column in ("capacity", "energy") else values[0])


def _check_given(rows: Rows, column: str, source: str, faults: Faults) -> None:
    """In a case an empty cell stands for a default, and a NaN must not pass for one."""
    faults.add_where(
        ever(np.isnan(rows[column])),
        lambda i: Fault(f"a number is missing for {rows.names[i]!r}.", source, i + 1, column),
    )


def ample_power(powers: Collection[Floats]) -> float:
    """MW to stand for no limit: a round number, ten times all the finite `powers` together."""
    total = sum(float(np.abs(mw[np.isfinite(mw)]).sum()) for mw in powers)
    return float(10 ** math.ceil(math.log10(10 * max(total, 1.0))))


def bounded(parts: Mapping[str, Rows], hours: Floats, source: str) -> dict[str, Rows]:
    """The parts with an ample figure for each infinite one, but for lines, which may have none."""
    limited = {kind: rows for kind, rows in parts.items() if kind != "lines"}
    ample = ample_power(
        [
            np.where(np.isfinite(rows[column]), np.abs(rows[column]), 0.0).max(axis=0)
            for rows in limited.values()
            for column in _POWERS
            if column in rows.numbers
        ]
    )
    found, unlimited = dict(parts), []
    for kind, rows in limited.items():
        for column in (c for c in (*_POWERS[1:], "energy") if c in rows.numbers):
            if (infinite := np.isinf(rows[column])).any():
                stored = kind == "storage" and column in ("energy", "minimum")
                most = ample * hours.sum() if stored else ample
                finite = np.where(infinite, np.sign(rows[column]) * most, rows[column])
                found[kind] = found[kind].assign(**{column: finite})
                unlimited += rows.where(ever(infinite)).names
    if unlimited:
        warn_of_no_limit(list(dict.fromkeys(unlimited)), ample, source)
    return found


def warn_of_no_limit(names: Sequence[str], ample: float, source: str) -> None:
    figure = f"{ample:,.0f} MW, at least ten times all else together"
    warn(Fault(f"for the infinite capacity of {listed(names, 3)}, the case has {figure}.", source))


def one_way_links(links: Rows, least: Floats, most: Floats) -> Rows:
    """Links as PyPSA and MATPOWER have them: p from `least` to `most` enters at the from_bus.

    There efficiency × p arrives and cost × p is paid, even if p is negative. A case's link loses
    and costs alike both ways, so one that is not free of both becomes two, one for each way.
    """
    efficiency, cost = links["efficiency"], links["cost"]
    odd = ((least < 0) & ((efficiency != 1) | (cost != 0))) | (most < 0)
    split, back = ever(odd), np.maximum(0.0 - least, 0.0)
    onward = links.assign(
        capacity=np.maximum(most, 0.0),
        minimum=np.maximum(least, 0.0),
        reverse_capacity=np.where(split, 0.0, back),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        backward = onward.assign(
            capacity=back * efficiency,
            minimum=np.maximum(0.0 - most, 0.0) * efficiency,
            efficiency=1 / efficiency,
            cost=0.0 - cost / efficiency,
        ).where(split)
    turned = backward.labels.rename(columns={"from_bus": "to_bus", "to_bus": "from_bus"})
    return onward + Rows(turned, backward.numbers).named([f"{n} reverse" for n in backward.names])
