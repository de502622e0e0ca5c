"""What one cell means, as a name or as a number."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from networks.errors import quoted

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
# Spreadsheets run a cell that starts like this, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_SPELLING = {
    mark: re.compile(
        rf"[+-]?(?:[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+(?:[{mark}][0-9]*)?"
        rf"|(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT})"
    )
    for mark, group in (".,", ",.")
}
_SIGNS = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})
_CURRENCY = re.compile(r"^(-?)[$€£¥]\s*(?=.)|(?<=.)[$€£¥]$")
_INFINITY = re.compile(r"[+-]?inf(?:inity)?", re.IGNORECASE)
_NO_VALUE = ("-", "–", "na", "n/a", "nan", "none", "null")


def is_empty(cell: object) -> bool:
    if isinstance(cell, str):
        return not _trimmed(cell)
    return cell is None or cell is pd.NA or cell is pd.NaT or _is_nan(cell)


def _is_nan(cell: object) -> bool:
    return isinstance(cell, float | np.floating) and math.isnan(cell)


def _trimmed(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()


def as_text(cell: object) -> str:
    """A cell as a name. Spreadsheets and pandas hold bus 1 as 1.0, so whole numbers lose the .0."""
    if isinstance(cell, str):
        return _trimmed(cell)
    if is_empty(cell):
        return ""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(sep=" ")
    return _trimmed(str(cell))


def defused(text: str) -> str:
    """Text that no spreadsheet will take for a formula. `restored` undoes it exactly."""
    return "'" + text if _FORMULA.match(text) else text


def restored(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _without_currency(text: str) -> str:
    return _CURRENCY.sub(r"\1", text, count=1).rstrip()


def _readings(text: str) -> dict[str, float]:
    """The number that `text` is under each decimal mark that makes it one."""
    text = text.translate(_SIGNS)
    return {
        mark: float(re.sub(rf"[^0-9eE+\-{mark}]", "", text).replace(",", "."))
        for mark, spelling in _SPELLING.items()
        if spelling.fullmatch(text)
    }


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The decimal marks that some cell proves: 0,5 and 1,234.5 do, and 1,234 does not."""
    proved: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            marks = _readings(_without_currency(_trimmed(cell)).removesuffix("%").rstrip())
            if len(marks) == 1:
                proved.update(marks)
    return proved


def as_number(
    cell: object, mark: str | None, *, percent: bool = False, money: bool = False
) -> float:
    """A cell as a number, NaN if it is empty. Raises `ValueError`, with advice, if it is neither.

    `mark` is the table's decimal mark, or None if nothing shows which it is.
    """
    if is_empty(cell):
        return math.nan
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(Decimal(cell) if isinstance(cell, int) else cell)
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        raise ValueError(f"{quoted(cell)} is a date or time. Format the cell as a number.")
    text = _without_currency(as_text(cell)) if money else as_text(cell)
    if text.endswith("%"):
        if not percent:
            raise ValueError(f"{quoted(text)} is a percentage, and this column is not a share.")
        return float(Decimal(repr(_parse(text[:-1].rstrip(), mark))) / 100)
    return _parse(text, mark)


def _parse(text: str, mark: str | None) -> float:
    readings = _readings(text)
    if mark in readings:
        return readings[mark]
    values = sorted(set(readings.values()))
    if len(values) == 1:
        return values[0]
    if values:
        raise ValueError(
            f"{quoted(text)} could mean {values[0]:g} or {values[1]:.0f}. Write it with no "
            "thousands separator, or with a fourth decimal."
        )
    if _INFINITY.fullmatch(text):
        return float(text)
    advice = " For no value, leave the cell empty." if text.casefold() in _NO_VALUE else ""
    raise ValueError(f"{quoted(text)} is not a number.{advice}")
