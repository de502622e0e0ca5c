"""How bad input is reported: every fault at once, each with its place."""

import difflib
import inspect
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

# One mistake can spoil every row of a column. A few examples show it; the rest are counted.
EXAMPLES = 20
_LONGEST_QUOTE = 60


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input. Rows are numbered as an editor shows them."""

    message: str
    source: str = ""
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        row = "" if self.row is None else f"row {self.row}"
        column = "" if self.column is None else f"column {quoted(self.column)}"
        place = ", ".join(part for part in (self.source, row, column) if part)
        return f"{place}: {self.message}" if place else self.message


class CaseError(ValueError):
    """Input that cannot be used. `faults` lists what is wrong with it."""

    def __init__(self, *faults: Fault | str) -> None:
        super().__init__(*faults)
        self.faults = tuple(Fault(fault) if isinstance(fault, str) else fault for fault in faults)

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return str(self.faults[0])
        return "\n  ".join([f"{len(self.faults)} faults:", *map(str, self.faults)])


class CaseWarning(UserWarning):
    """Input that was used, but perhaps not as its author meant."""


class Faults:
    """Collects faults, so that one run tells the user about all of them."""

    def __init__(self) -> None:
        self._found: list[Fault] = []

    def __len__(self) -> int:
        return len(self._found)

    def __iter__(self) -> Iterator[Fault]:
        return iter(self._found)

    def add(self, *faults: Fault) -> None:
        self._found.extend(faults)

    def add_where(self, wrong: NDArray[np.bool_], describe: Callable[[int], Fault]) -> None:
        """Add `describe(position)` for each position that is wrong."""
        positions = np.flatnonzero(wrong)
        self._found.extend(describe(int(position)) for position in positions[:EXAMPLES])
        if len(positions) > EXAMPLES:
            last = self._found[-1]
            more = f"and {len(positions) - EXAMPLES:,} more like the last"
            self.add(Fault(more, last.source, column=last.column))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the faults of a `CaseError` from the block, and go on after it."""
        try:
            yield
        except CaseError as error:
            self.add(*error.faults)

    def raise_any(self) -> None:
        if self._found:
            raise CaseError(*self._found)


def warn(message: str | Fault) -> None:
    """Issue a `CaseWarning`, pointing at the first caller outside this package."""
    package = str(Path(__file__).parent)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(message), CaseWarning, stacklevel=level)


def quoted(value: Any) -> str:
    """A user's text, short and with control characters escaped, for use in a message."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


def listed(names: Sequence[Any], most: int = 8) -> str:
    shown = ", ".join(quoted(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def closest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    folded = {choice.casefold(): choice for choice in choices}
    found = difflib.get_close_matches(word[:200].casefold(), folded, n=1, cutoff=cutoff)
    return folded[found[0]] if found else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the likeliest of `choices`, or nothing if none is near."""
    names = list(choices)
    near = closest(word, names)
    return stray_decimal(word, names) or ("" if near is None else f" Did you mean {quoted(near)}?")


def stray_decimal(word: str, choices: Collection[str]) -> str:
    """Advice for a name that a spreadsheet wrote as a number, 122 as 122.0; otherwise nothing."""
    whole = re.fullmatch(r"(\d+)[.,]0+", word)
    if whole is None or whole[1] not in choices:
        return ""
    return f" Did you mean {quoted(whole[1])}? Names are text: save the column without decimals."
