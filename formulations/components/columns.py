"""A table of a case, as the components read it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from formulations.horizon import Mask
from formulations.offers import Floats
from networks import Case


class Columns:
    """The table is converted once, since pandas takes longer to hand over each column."""

    def __init__(self, case: Case, table: str) -> None:
        frame: pd.DataFrame = getattr(case, table)
        self._case, self._table = case, table
        self._cells = dict(zip(frame.columns.tolist(), frame.to_numpy(object).T, strict=True))
        self.names = tuple(frame.index.tolist())

    def __getitem__(self, column: str) -> Floats:
        """Numbers, by period and name."""
        if self._case.varies(self._table, column):
            return self._case.by_period(self._table, column)
        return self._cells[column].astype(float)[None].repeat(len(self._case.hours), axis=0)

    def text(self, column: str) -> list[Any]:
        return list(self._cells[column])

    def buses(self, column: str = "bus") -> NDArray[np.intp]:
        """As positions among the case's buses."""
        place = {bus: position for position, bus in enumerate(self._case.grid.buses)}
        return np.array([place[bus] for bus in self._cells[column]], np.intp)


def among(names: tuple[str, ...], columns: pd.Index[str]) -> tuple[Mask, list[int]]:
    """Which `names` are among the columns of a scenario table, and where each of those is."""
    place = {name: position for position, name in enumerate(columns.tolist())}
    found = np.array([name in place for name in names], bool)
    return found, [place[name] for name in names if name in place]
