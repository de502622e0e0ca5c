"""The periods of a case: how models index them, how tables label them, how users give them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from formulations.errors import DesignError, unknown
from formulations.offers import Floats, finite, items
from networks import Case
from networks.errors import quoted

Table: TypeAlias = NDArray[Any]
"""Numbers or Pyomo expressions, with a row for each period and a column for each name."""
Mask: TypeAlias = NDArray[np.bool_]
ByPeriod: TypeAlias = "Mapping[Any, Any] | pd.Series[Any] | pd.DataFrame | Floats"
"""Values by name, or by name and period: see `Horizon.spread`."""
Labelled: TypeAlias = Any
"""A Series by name; with periods, a DataFrame with a row for each period."""


@dataclass(frozen=True, eq=False)
class Horizon:
    """The `periods` by name, and their lengths in `hours`. A case with none is one hour."""

    periods: tuple[str, ...]
    hours: Floats

    @classmethod
    def of(cls, case: Case) -> Horizon:
        return cls(tuple(case.periods.index.tolist()), case.hours)

    def __len__(self) -> int:
        return len(self.hours)

    def total(self, hourly: Floats) -> Floats:
        """Amounts per hour, [..., period, name], summed over the horizon."""
        return np.asarray(self.hours @ hourly)

    def keys(self, names: Sequence[Any]) -> list[Any]:
        """The indices of a model's component, period by period: name, or (name, period)."""
        if not self.periods:
            return list(names)
        if names and isinstance(names[0], tuple):
            return [(*name, period) for period in self.periods for name in names]
        return [(name, period) for period in self.periods for name in names]

    def members(self, component: Any, names: Sequence[str]) -> Table:
        """The members of a Pyomo component that has every one of the `keys`."""
        by_key = dict(component.items())
        return self.table([by_key[key] for key in self.keys(names)])

    def table(self, entries: Sequence[Any]) -> Table:
        # np.array would ask each Pyomo object whether it is a sequence, which is slow.
        table = np.fromiter(entries, object, len(entries))
        return table.reshape(len(self), len(entries) // len(self))

    def by_period(self, by_key: Floats) -> Floats:
        """An array whose last axis follows the `keys`, with an axis for periods before it."""
        return by_key.reshape(*by_key.shape[:-1], len(self), by_key.shape[-1] // len(self))

    def during(self, period: int) -> str:
        """Words that place something in a period, or none if the case has no periods."""
        return f" in period {quoted(self.periods[period])}" if self.periods else ""

    @cached_property
    def index(self) -> pd.Index[str]:
        return pd.Index(self.periods, name="period")

    def labelled(self, values: Floats, columns: pd.Index[str], name: str) -> Labelled:
        if self.periods:
            return pd.DataFrame(values + 0.0, self.index, columns)
        return pd.Series(values[0] + 0.0, columns, name=name)

    def within(self, outer: pd.Index[str]) -> pd.Index[Any]:
        """Scenarios, each with its periods if there are any."""
        if not self.periods:
            return outer
        return pd.MultiIndex.from_product([outer, self.index], names=["scenario", "period"])

    def spread(
        self, given: ByPeriod, names: Sequence[str], what: str, of: str, *, unlimited: bool = False
    ) -> tuple[Table, Mask]:
        """A user's values `of` a kind for some `names` of `what`, and where they were given.

        A key is a name or a pair (name, period). A name takes one value for all periods, a value
        for each in order, or values by period, as the columns of a DataFrame are. If `unlimited`,
        infinity counts as not given.
        """
        if isinstance(given, np.ndarray) and given.shape == (len(self), len(names)):
            return given, np.ones(given.shape, bool)
        table, found = (np.zeros((len(self), len(names)), kind) for kind in (object, bool))
        columns = {name: column for column, name in enumerate(names)}
        for key, values in items(given, what, of):
            if self.periods and isinstance(key, tuple) and len(key) == 2:
                key, values = key[0], {key[1]: values}
            if str(key) not in columns:
                raise unknown(what, key, names)
            for row, value in self._rows(values, key, of):
                place = row, columns[str(key)]
                endless = unlimited and isinstance(value, float) and value == math.inf
                if hasattr(value, "is_potentially_variable"):
                    table[place], found[place] = value, True
                elif not endless:
                    table[place], found[place] = finite(value, key, of), True
        numeric = all(isinstance(value, float) for value in table[found])
        return table.astype(float) if numeric else table, found

    def numbers(
        self, given: ByPeriod, names: Sequence[str], what: str, of: str
    ) -> tuple[Floats, Mask]:
        """As `spread`, where only numbers will do."""
        table, found = self.spread(given, names, what, of)
        if table.dtype == object or not np.isfinite(table).all():
            for (_, column), value in np.ndenumerate(table):
                finite(value, names[column], of)
        return table.astype(float), found

    def _rows(self, values: Any, name: object, of: str) -> Iterator[tuple[int, Any]]:
        if self.periods and isinstance(values, Mapping | pd.Series):
            for period, value in values.items():
                if str(period) not in self._places:
                    raise unknown("period", period, self.periods)
                yield self._places[str(period)], value
        elif self.periods and isinstance(values, list | tuple | np.ndarray):
            if len(values) != len(self):
                raise DesignError(
                    f"The {of} of {name!r} has {len(values)} values, but the case has "
                    f"{len(self)} periods."
                )
            yield from enumerate(values)
        else:
            yield from ((row, values) for row in range(len(self)))

    @cached_property
    def _places(self) -> dict[str, int]:
        return {period: row for row, period in enumerate(self.periods)}
