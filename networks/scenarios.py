"""What may happen in real time, and how likely it is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from networks import limits
from networks.errors import CaseError, Fault, quoted
from networks.period_names import period_name
from networks.schema import names_index

Names: TypeAlias = "Sequence[str] | pd.Index[Any]"
Part: TypeAlias = Literal["wind", "demand", "availability"]
PARTS: tuple[Part, ...] = ("wind", "demand", "availability")
_NO_UNITS = pd.DataFrame()


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios:
    """The `probability` of each scenario, by its name, and tables of MW with a row for each.

    `wind` is what is available at each farm, `demand` that of each load that is uncertain, and
    `availability` the capacity of each unit that is. In a case with periods a scenario is a path:
    the tables are indexed by name and period, with each scenario's periods together and in order.
    They are checked when they join a case.
    """

    probability: "pd.Series[float]"
    wind: pd.DataFrame
    demand: pd.DataFrame
    availability: pd.DataFrame = field(default_factory=lambda: _NO_UNITS)

    def __post_init__(self) -> None:
        if self.availability is _NO_UNITS:
            object.__setattr__(self, "availability", _no_columns(self.wind.index))

    @classmethod
    def from_arrays(
        cls,
        farms: Names,
        wind: ArrayLike,
        *,
        probability: ArrayLike | None = None,
        periods: "Names | None" = None,
        demand: Mapping[str, ArrayLike] | None = None,
        availability: Mapping[str, ArrayLike] | None = None,
    ) -> "Scenarios":
        """Scenarios named 1, 2, …, from MW by scenario and farm. Equally likely unless told.

        With `periods`, `wind` is by scenario, period and farm. `demand` and `availability` map
        the names of uncertain loads and units to their MW by scenario, and then by period.
        """
        available = np.array(wind, dtype=float)
        steps = names_index([] if periods is None else [period_name(p) for p in periods])
        shape = (len(steps), len(farms)) if len(steps) else (len(farms),)
        if available.shape[1:] != shape or not len(available):
            by_period = f", a layer for each of {len(steps)} periods" if len(steps) else ""
            raise CaseError(
                f"Wind must have a row for each scenario{by_period} and {len(farms)} columns, one "
                f"for each farm, but its shape is {available.shape}."
            )
        count = len(available)
        weights = np.full(count, 1 / count) if probability is None else np.array(probability, float)
        if weights.shape != (count,):
            raise CaseError(f"There are {count} scenarios, but {weights.size} probabilities.")
        rows = row_index(numbered(count), steps)
        columns = farms if isinstance(farms, pd.Index) else names_index(farms)
        return cls(
            pd.Series(weights, index=numbered(count), name="probability", copy=False),
            pd.DataFrame(available.reshape(len(rows), len(farms)), rows, columns, copy=False),
            _by_name(demand, rows, available.shape[:-1]),
            _by_name(availability, rows, available.shape[:-1]),
        )

    def __len__(self) -> int:
        return len(self.probability)

    @property
    def periods(self) -> "pd.Index[Any]":
        """The periods of each path. There are none if a scenario is one hour."""
        rows = self.wind.index
        if rows.nlevels == 1:
            return _NO_NAMES
        return rows[: len(rows) // max(len(self), 1)].get_level_values(1).rename("name")

    def paths(self, part: Part = "wind") -> NDArray[np.float64]:
        """A table as an array by scenario, period and column. A lone hour is one period."""
        table: pd.DataFrame = getattr(self, part)
        return table.to_numpy().reshape(len(self), len(table) // len(self), table.shape[1])

    @property
    def expected_wind(self) -> Any:
        """The mean MW available at each farm: a Series, or a table by period and farm."""
        probability = self.probability.to_numpy()
        if self.wind.index.nlevels == 1:
            mean = probability @ self.wind.to_numpy()
            return pd.Series(mean, index=self.wind.columns, name="expected_wind")
        mean = np.tensordot(probability, self.paths(), axes=1)
        return pd.DataFrame(mean, self.periods, self.wind.columns)

    def to_frame(self) -> pd.DataFrame:
        """The scenarios table: probability, then each farm and each uncertain load and unit."""
        probability = self.probability.rename("probability")
        if self.wind.index.nlevels > 1:
            probability = probability.reindex(self.wind.index.get_level_values(0))
            probability.index = self.wind.index
        return pd.concat([probability, self.wind, self.demand, self.availability], axis=1)

    def __repr__(self) -> str:
        counts = f"count={len(self)}, farms={self.wind.shape[1]}"
        counts += f", uncertain_loads={self.demand.shape[1]}"
        more = {"uncertain_units": self.availability.shape[1], "periods": len(self.periods)}
        counts += "".join(f", {what}={count}" for what, count in more.items() if count)
        return f"Scenarios({counts})"


def row_index(names: "pd.Index[Any]", periods: "pd.Index[Any]") -> "pd.Index[Any]":
    """The rows of the scenarios' tables: by name, and by period if there are any."""
    if not len(periods):
        return names
    codes: Any = np.divmod(np.arange(len(names) * len(periods)), len(periods))
    levels: Any = [names, periods]
    return pd.MultiIndex(levels, codes, names=["name", "period"], verify_integrity=False)


def during(scenarios: Scenarios, stretch: slice, periods: "pd.Index[Any]") -> Scenarios:
    """A stretch of each path, whose `periods` are none if it is to be a single hour."""
    rows = row_index(scenarios.probability.index, periods)

    def part(name: Part) -> pd.DataFrame:
        values = scenarios.paths(name)[:, stretch]
        columns = getattr(scenarios, name).columns
        return pd.DataFrame(values.reshape(len(rows), len(columns)), rows, columns)

    return Scenarios(scenarios.probability, *map(part, PARTS))


def _by_name(
    given: Mapping[str, ArrayLike] | None, rows: "pd.Index[Any]", shape: tuple[int, ...]
) -> pd.DataFrame:
    if not given:
        return _no_columns(rows)
    columns = [np.array(values, dtype=float) for values in given.values()]
    for name, values in zip(given, columns, strict=True):
        if values.shape != shape:
            raise CaseError(f"The MW of {quoted(name)} have the shape {values.shape}, not {shape}.")
    body = np.column_stack([values.ravel() for values in columns])
    return pd.DataFrame(body, rows, names_index(list(given)))


_NO_NAMES = names_index([])


@lru_cache(maxsize=4)
def numbered(count: int) -> "pd.Index[Any]":
    """The names 1 to `count`. They are cached, since a backtest asks for them every hour."""
    return names_index([str(number) for number in range(1, count + 1)])


def _no_columns(rows: "pd.Index[Any]") -> pd.DataFrame:
    return pd.DataFrame(np.empty((len(rows), 0)), rows, _NO_NAMES, copy=False)


def check_size(count: int, columns: int, source: str) -> None:
    if count > limits.MAX_SCENARIOS:
        too_many = f"{count:,} scenarios are more than the limit, {limits.MAX_SCENARIOS:,}."
        raise CaseError(Fault(too_many, source))
    if count * columns > limits.MAX_CELLS:
        too_many = f"{count:,} scenarios of {columns:,} values exceed {limits.MAX_CELLS:,} in all."
        raise CaseError(Fault(too_many, source))
