"""A folder of PyPSA's tables, however they were saved, written again as PyPSA expects them.

PyPSA takes a table with semicolons for one column of names, and gives those its defaults. It takes
the rows of a time series in the order in which they stand, whatever their labels say.
"""

import shutil
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from networks.errors import CaseError, Fault, Faults, closest, listed, quoted, suggestion, warn
from networks.tables import Table, header_key, read_table
from networks.tables.files import TEXT_SUFFIXES, WORKBOOK_SUFFIXES
from networks.tables.stamps import is_time, read_stamps
from networks.tables.table import is_remark

_WEIGHTINGS = ("objective", "stores", "generators", "weightings")
_STAMPS = ("snapshot", "timestep", "name")
# No market depends on these, and a shape's cell can hold a whole coastline.
_IDLE = ("network", "shapes", "sub_networks")
_TRUTHS = {
    **dict.fromkeys(("true", "yes", "1", "1.0", "wahr", "vrai"), True),
    **dict.fromkeys(("false", "no", "0", "0.0", "falsch", "faux"), False),
}
# Users add columns of their own, so only a name this near an attribute's is taken for a slip.
_SLIP = 0.7


def table_files(folder: Path) -> list[Path]:
    """Without the lock files and hidden files that spreadsheets and file managers leave."""
    suffixes = (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES)
    return sorted(f for f in folder.glob("[!.~]*") if f.suffix.lower() in suffixes)


def rewrite(folder: Path, target: Path, blank: Any) -> None:
    """The `blank` network tells which tables and attributes there are."""
    files: dict[str, Path] = {}
    for file in table_files(folder):
        if (twin := files.setdefault(file.stem.lower(), file)) != file:
            raise CaseError(Fault(f"has both {twin.name} and {file.name}. Keep one.", str(folder)))
    components = (blank.components[name] for name in blank.all_components)
    kinds = {component.list_name: component.defaults for component in components}
    labels: list[Sequence[str]] = []
    if "snapshots" in files:
        snapshots, labels = _snapshots(_read(files.pop("snapshots"), _WEIGHTINGS + _STAMPS))
        snapshots.to_csv(target / "snapshots.csv", index=False)
    for stem, file in files.items():
        kind, _, attribute = stem.partition("-")
        if kind in _IDLE:
            continue
        if stem == "investment_periods" or stem.endswith("-pw"):
            # What these hold is refused by name, once PyPSA has found it there.
            shutil.copyfile(file, target / f"{stem}.csv")
        elif kind not in kinds or kind not in files:
            unread = "is no table of PyPSA's" if kind not in kinds else f"has no {kind}.csv"
            warn(Fault(f"{unread}, and was not read.", str(file)))
        elif not attribute:
            static = _static(_read(file, kinds[kind].index), kinds[kind])
            static.to_csv(target / f"{stem}.csv", index=False)
        elif kinds[kind]["status"].get(attribute) != "Output":
            names = _read(files[kind], kinds[kind].index).text(0)
            # An attribute that has no value by default, such as a set level, may have gaps.
            full = pd.notna(kinds[kind]["default"].get(attribute))
            series = _series(file, names, labels or [["now"]], full=full)
            series.to_csv(target / f"{stem}.csv")


def _static(table: Table, attributes: pd.DataFrame) -> pd.DataFrame:
    known, faults = {header_key(name): name for name in attributes.index}, Faults()
    titles = [known.get(header_key(title), title) for title in table.header]
    names = table.text(0)
    faults.add_where(np.array(names) == "", lambda row: table.fault("has no name.", row))
    columns: dict[str, Any] = {"name": names}
    for at, title in enumerate(titles):
        if not (at and title):
            continue
        if (kind := attributes["type"].get(title)) is None:
            if near := closest(title, set(attributes.index) - set(titles), _SLIP):
                warn(table.fault(f"is no attribute of PyPSA's. Did you mean {near!r}?", column=at))
            values = table.numbers(at, unparsed := Faults())
            columns[title] = table.text(at) if len(unparsed) else values
        elif kind == "boolean":
            columns[title] = _truths(table, at, bool(attributes["default"][title]), faults)
        elif kind == "string":
            columns[title] = table.text(at)
        else:
            columns[title] = table.numbers(at, faults, percent=_is_share(title), money=True)
    faults.raise_any()
    return pd.DataFrame(columns)


def _series(
    file: Path, names: Sequence[str], labels: Sequence[Sequence[str]], *, full: bool
) -> pd.DataFrame:
    """The rows in the order of the snapshots, if they bear one kind of those `labels`."""
    # A name that is a number could be taken for a value, and its row for the header.
    table, faults = _read(file, [name for name in names if not name.isdecimal()]), Faults()
    if len(table) != len(labels[0]):
        count = f"has {len(table):,} rows, and snapshots.csv has {len(labels[0]):,}."
        raise CaseError(table.fault(count))
    spellings = {header_key(name): name for name in names} | {name: name for name in names}
    titles = [spellings.get(t) or spellings.get(header_key(t)) for t in table.header]
    unknown = (t for t, name in zip(table.header[1:], titles[1:], strict=True) if not name)
    if strangers := [title for title in unknown if not is_remark(title)]:
        owner = f"{file.stem.partition('-')[0]}.csv"
        unlisted = f"has columns for {listed(strangers)}, which {owner} does not list."
        raise CaseError(table.fault(unlisted + suggestion(strangers[0], names)))
    columns = {
        name: table.numbers(at, faults, percent=_is_share(file.stem), money=True, required=full)
        for at, name in enumerate(titles)
        if at and name
    }
    faults.raise_any()
    frame = pd.DataFrame(columns, _labels(table, 0))
    same = (own for own in labels if frame.index.is_unique and set(own) == set(frame.index))
    return frame if (order := next(same, None)) is None else frame.loc[list(order)]


def _snapshots(table: Table) -> tuple[pd.DataFrame, list[Sequence[str]]]:
    """The table, and each column by which a time series may label its rows."""
    if not len(table):
        raise CaseError(table.fault("has no rows."))
    known: Mapping[str, str] = {name: name for name in (*_WEIGHTINGS, *_STAMPS, "period")}
    titles = [known.get(header_key(title), title) for title in table.header]
    columns: dict[str, Any] = {}
    faults = Faults()
    for at, title in enumerate(titles):
        weighs = title in _WEIGHTINGS
        columns[title] = table.numbers(at, faults, required=True) if weighs else _labels(table, at)
    faults.raise_any()
    if 0 < len(given := columns.keys() & _WEIGHTINGS[:3]) < len(_WEIGHTINGS[:3]):
        raise CaseError(table.lacking(min({*_WEIGHTINGS[:3]} - given)))
    frame = pd.DataFrame(columns)
    if not titles[0] and all(map(str.isdecimal, columns[""])):
        frame = frame.sort_values("", key=pd.to_numeric)
    elif titles[0] not in _STAMPS:
        # PyPSA takes the first column for the rows' labels, and nothing else.
        frame.insert(0, "position", list(map(str, range(len(frame)))))
    return frame, [frame[title].tolist() for title in frame if title not in _WEIGHTINGS]


def _labels(table: Table, column: int) -> list[str]:
    """Times in the one spelling that PyPSA cannot take for another day."""
    texts = table.text(column)
    if all(map(str.isdecimal, whole := [text.removesuffix(".0") for text in texts])):
        return whole
    if not is_time(texts[0]):
        return texts
    return [time.isoformat(" ") for time in read_stamps(table, column, texts, None)[0]]


def _read(file: Path, expected: Collection[str]) -> Table:
    """A table with its rows' labels first: `name`, or else the one column with no header."""
    table = read_table(file, expected)
    if not table.header:
        raise CaseError(table.fault("is empty. Export the network again, or delete the file."))
    for at, title in enumerate(table.header):
        if at and not title and (not table.header[0] or "" in table.text(at)):
            raise CaseError(table.unheaded(at))
        if title in table.header[:at]:
            raise CaseError(table.fault("is there twice.", column=at))
    keys = [header_key(title) for title in table.header]
    order = sorted(range(len(keys)), key=lambda at: (keys[at] != "name", keys[at] != ""))
    header = tuple(table.header[at] for at in order)
    return replace(table, header=header, columns=tuple(table.columns[at] for at in order))


def _is_share(attribute: str) -> bool:
    return attribute.endswith("_pu") or "efficiency" in attribute or "standing_loss" in attribute


def _truths(table: Table, column: int, default: bool, faults: Faults) -> list[bool | None]:
    texts = table.text(column)
    truths = [_TRUTHS.get(text.casefold()) if text else default for text in texts]
    faults.add_where(
        np.array([truth is None for truth in truths]),
        lambda row: table.fault(f"{quoted(texts[row])} is neither True nor False.", row, column),
    )
    return truths
