"""A case's settings as written: in case.toml, or on a workbook's sheet."""

import tomllib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from networks.errors import CaseError, Fault
from networks.settings import SETTINGS
from networks.tables.cells import as_number, as_text, is_empty
from networks.tables.delimited import decode, read_bytes
from networks.tables.table import header_key
from networks.tables.workbook import Workbook

_KEYS = {header_key(name): name for name in ("format", "name", *SETTINGS)}


def read_toml(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path), str(path)).replace("\r\n", "\n").replace("\r", "\n")
    try:
        given = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        advice = f"is not TOML: {error}. Each line should look like: correlation = 0.35"
        raise CaseError(Fault(advice, str(path))) from None
    return _by_key(given.items(), str(path))


def read_sheet(book: Workbook, sheet: str) -> dict[str, Any]:
    """Settings beside their values, a pair to a row, or in one row above them."""
    rows: Sequence[Sequence[Any]] = list(book.rows(sheet).values())
    if len(rows) == 2 and all(is_empty(cell) or _is_key(cell) for cell in rows[0]):
        rows = list(zip(*rows, strict=False))
    pairs = []
    for row in rows:
        label, value, *_ = *(cell for cell in row if not is_empty(cell)), None, None
        if value is None and "=" in as_text(label):
            label, value = as_text(label).split("=", 1)
        # What is left is a title, or the header "setting, value".
        if value is not None and (_is_key(label) or header_key(as_text(value)) != "value"):
            pairs.append((as_text(label), value))
    return _by_key(pairs, book.source(sheet))


def _is_key(cell: Any) -> bool:
    return header_key(as_text(cell)) in _KEYS


def _by_key(pairs: Iterable[tuple[str, Any]], source: str) -> dict[str, Any]:
    given = {}
    for label, value in pairs:
        key = _KEYS.get(header_key(label), label)
        if key in given:
            raise CaseError(Fault(f"gives {key} twice. Keep one.", source))
        given[key] = value if key == "name" else _number_if_any(value)
    return given


def _number_if_any(value: Any) -> Any:
    with suppress(ValueError):
        if isinstance(value, str):
            return int(value) if value.isdecimal() else as_number(value, None, percent=True)
    return value
