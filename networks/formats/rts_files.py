"""The tables and time series of an RTS-GMLC folder."""

import os
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks import limits
from networks.errors import CaseError, Fault, Faults, listed, quoted
from networks.tables import Table, header_key, read_table

_POINTERS = "timeseries_pointers.csv"
_CLOCK = ("Year", "Month", "Day", "Period")
_CURVE = (*(f"Output_pct_{k}" for k in range(5)), *(f"HR_incr_{k}" for k in range(1, 5)))
_GENERATOR_NUMBERS = (
    *("PMax MW", "Ramp Rate MW/Min", "Fuel Price $/MMBTU", "VOM", "HR_avg_0"),
    *("Pump Load MW", "Storage Roundtrip Efficiency", *_CURVE),
)
_MAY_BE_EMPTY = ("dc_branch.csv", "storage.csv")
_MINUTES = 24 * 60
_WHOLE = re.compile(r"^(\d+)[.,]0+$")


def find_source(path: Path) -> Path | None:
    """The SourceData folder, given itself, RTS_Data or the repository that holds that."""
    folders = (path, path / "SourceData", path / "RTS_Data" / "SourceData")
    return next((f for f in folders if os.path.isfile(_entry(f, _POINTERS))), None)  # noqa: PTH113


def _entry(folder: Path, name: str) -> Path:
    """Whatever its case: the published pointers spell some folders otherwise than they are."""
    if name == "..":
        return folder.parent
    exact = folder / name
    with suppress(OSError):
        if not exact.exists():
            return min(
                (e for e in folder.iterdir() if e.name.lower() == name.lower()), default=exact
            )
    return exact


@dataclass(frozen=True, eq=False)
class Files:
    folder: Path

    @classmethod
    def at(cls, path: Path) -> "Files":
        if (folder := find_source(path)) is None:
            raise CaseError(Fault(f"is not RTS-GMLC: it has no SourceData/{_POINTERS}.", str(path)))
        return cls(folder)

    @cached_property
    def generators(self) -> pd.DataFrame:
        return self._table("gen.csv", ("GEN UID", "Bus ID", "Unit Type"), _GENERATOR_NUMBERS)

    @cached_property
    def buses(self) -> pd.DataFrame:
        return self._table("bus.csv", ("Bus ID", "Area"), ("MW Load",))

    @cached_property
    def branches(self) -> pd.DataFrame:
        return self._table("branch.csv", ("UID", "From Bus", "To Bus"), ("R", "X", "Cont Rating"))

    @cached_property
    def dc_branches(self) -> pd.DataFrame:
        return self._table("dc_branch.csv", ("UID", "From Bus", "To Bus"), ("MW Load",))

    @cached_property
    def reservoirs(self) -> pd.DataFrame:
        """The upper reservoir of each generator that has one."""
        volumes = ("Max Volume GWh", "Initial Volume GWh")
        table = self._table("storage.csv", ("GEN UID", "position"), volumes, unique=False)
        return table[table.pop("position") == "head"].groupby(level=0).sum()

    @property
    def pointers_source(self) -> str:
        return str(self.folder / _POINTERS)

    @cached_property
    def _pointers(self) -> pd.DataFrame:
        columns = ("Object", "Simulation", "Parameter", "Data File")
        return self._table(_POINTERS, columns, (), unique=False)

    def _table(
        self, file: str, labels: Sequence[str], numbers: Sequence[str], *, unique: bool = True
    ) -> pd.DataFrame:
        """Some columns of a file, indexed by the first."""
        frame = _read(_entry(self.folder, file), labels, numbers).set_index(labels[0])
        if not len(frame) and file not in _MAY_BE_EMPTY:
            raise CaseError(Fault("has no rows.", str(self.folder / file)))
        if unique and (twice := frame.index[frame.index.duplicated()].tolist()):
            raise CaseError(Fault(f"lists {listed(twice)} twice.", str(self.folder / file)))
        return frame

    def series(self, simulation: str, parameter: str, names: "pd.Index[str]") -> pd.DataFrame:
        """Mean MW by hour, over whole days, for those of `names` that have such a series."""
        pointers = self._pointers
        wanted = (pointers["Simulation"] == simulation) & (pointers["Parameter"] == parameter)
        files = pointers.loc[wanted & pointers.index.isin(names), "Data File"]
        found = [
            _hourly(self._locate(str(file)), group.index.unique().tolist())
            for file, group in files.groupby(files)
        ]
        hourly = pd.concat(found, axis=1, sort=True) if found else pd.DataFrame()
        return hourly[[name for name in names if name in hourly]]

    def _locate(self, pointer: str) -> Path:
        path, root = self.folder.resolve(), self.folder.resolve().parent
        for part in pointer.replace("\\", "/").split("/"):
            path = _entry(path, part)
        if not path.is_relative_to(root):
            outside = f"{quoted(pointer)} leads out of {root.name}. Move the file into it."
            raise CaseError(Fault(outside, self.pointers_source))
        return path


def _read(path: Path, labels: Sequence[str], numbers: Sequence[str]) -> pd.DataFrame:
    table = read_table(path, [*labels, *numbers])
    positions = _positions(table, [*labels, *numbers])
    faults = Faults()
    columns = {label: _labels(table, positions[label], faults) for label in labels}
    for title in numbers:
        given = _without_na(table, positions[title]) if title in _CURVE else table
        columns[title] = given.numbers(positions[title], faults, required=title not in _CURVE)
    faults.raise_any()
    return pd.DataFrame(columns)


def _labels(table: Table, position: int, faults: Faults) -> NDArray[Any]:
    """Buses and areas are numbered, so a spreadsheet may give them decimals."""
    texts = [_WHOLE.sub(r"\1", " ".join(text.split())) for text in table.text(position)]
    labels = np.array(texts, dtype=object)
    faults.add_where(labels == "", lambda row: table.fault("is empty.", row, position))
    return labels


def _positions(table: Table, titles: Collection[str]) -> dict[str, int]:
    keys = [header_key(title) for title in table.header]
    if missing := [title for title in titles if keys.count(header_key(title)) != 1]:
        needs = f"needs one column for each of {listed(missing)}."
        raise CaseError(Fault(needs, table.source, table.header_row))
    return {title: keys.index(header_key(title)) for title in titles}


def _without_na(table: Table, position: int) -> Table:
    """A heat rate curve with fewer segments than the table has room for ends in NA."""
    columns = list(table.columns)
    columns[position] = ["" if str(c).strip() == "NA" else c for c in columns[position]]
    return replace(table, columns=tuple(columns))


def _hourly(path: Path, names: list[str]) -> pd.DataFrame:
    """`Period` counts from 1 in each day, and the greatest shows how long one is."""
    table = _read(path, (), [*_CLOCK, *names])
    days = pd.to_datetime(table[list(_CLOCK[:3])], errors="coerce")
    steps = table["Period"].max()
    if table.empty or days.hasnans or steps % 24 or table["Period"].min() < 1:
        wrong = "needs a date in Year, Month and Day, and each day's Period from 1 to 24, or 288."
        raise CaseError(Fault(wrong, str(path)))
    starts = days + pd.to_timedelta((table["Period"] - 1) * (_MINUTES / steps), unit="min")
    if (twice := starts[starts.duplicated()]).size:
        raise CaseError(Fault(f"has {twice.iloc[0]} twice.", str(path)))
    if (span := (days.max() - days.min()).days + 1) * 24 > limits.MAX_PERIODS:
        raise CaseError(Fault(f"spans {span:,} days, which is over the limit.", str(path)))
    by_hour = table[names].groupby(starts.dt.floor("h").to_numpy())
    whole: pd.DataFrame = by_hour.mean()[by_hour.size() == steps // 24]
    return whole.reindex(pd.date_range(days.min(), periods=24 * span, freq="h"))
