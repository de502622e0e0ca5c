"""What may happen in real time, and how likely it is."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from networks import limits
from networks.errors import CaseError, Fault
from networks.schema import names_index


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios:
    """Three tables with one row for each scenario, indexed by its name.

    `wind` is the MW available at each farm, and `demand` the MW of each load that is uncertain.
    They are checked when they join a case.
    """

    probability: "pd.Series[float]"
    wind: pd.DataFrame
    demand: pd.DataFrame

    @classmethod
    def from_arrays(
        cls,
        farms: "Sequence[str] | pd.Index[Any]",
        wind: ArrayLike,
        *,
        probability: ArrayLike | None = None,
    ) -> "Scenarios":
        """Scenarios named 1, 2, …, from MW by scenario and farm. Equally likely unless told."""
        available = np.array(wind, dtype=float)
        if available.ndim != 2 or available.shape[1] != len(farms) or not len(available):
            raise CaseError(
                f"Wind must have a row for each scenario and {len(farms)} columns, one for each "
                f"farm, but its shape is {available.shape}."
            )
        count = len(available)
        weights = np.full(count, 1 / count) if probability is None else np.array(probability, float)
        if weights.shape != (count,):
            raise CaseError(f"There are {count} scenarios, but {weights.size} probabilities.")
        names = numbered(count)
        columns = farms if isinstance(farms, pd.Index) else names_index(farms)
        return cls(
            pd.Series(weights, index=names, name="probability", copy=False),
            pd.DataFrame(available, index=names, columns=columns, copy=False),
            _no_demand(count),
        )

    def __len__(self) -> int:
        return len(self.probability)

    @property
    def expected_wind(self) -> "pd.Series[float]":
        """The mean MW available at each farm."""
        mean = self.probability.to_numpy() @ self.wind.to_numpy()
        return pd.Series(mean, index=self.wind.columns, name="expected_wind")

    def to_frame(self) -> pd.DataFrame:
        """The scenarios table: probability, then a column for each farm and uncertain load."""
        return pd.concat([self.probability.rename("probability"), self.wind, self.demand], axis=1)

    def __repr__(self) -> str:
        farms, loads = self.wind.shape[1], self.demand.shape[1]
        return f"Scenarios(count={len(self)}, farms={farms}, uncertain_loads={loads})"


@lru_cache(maxsize=4)
def numbered(count: int) -> "pd.Index[Any]":
    """The names 1 to `count`. They are cached, since a backtest asks for them every hour."""
    return names_index([str(number) for number in range(1, count + 1)])


@lru_cache(maxsize=4)
def _no_demand(count: int) -> pd.DataFrame:
    return pd.DataFrame(np.empty((count, 0)), index=numbered(count), columns=names_index([]))


def check_size(count: int, columns: int, source: str) -> None:
    if count > limits.MAX_SCENARIOS:
        too_many = f"{count:,} scenarios are more than the limit, {limits.MAX_SCENARIOS:,}."
        raise CaseError(Fault(too_many, source))
    if count * columns > limits.MAX_CELLS:
        too_many = f"{count:,} scenarios of {columns:,} values exceed {limits.MAX_CELLS:,} in all."
        raise CaseError(Fault(too_many, source))
