"""Names that are worked out only when they are read: most solves never need one."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from typing import overload

import numpy as np

_SHOWN = 8


class Names(Sequence[str]):
    """A sequence of `count` names, of which `name(i)` gives the i-th."""

    def __init__(self, count: int, name: Callable[[int], str]) -> None:
        self._count, self._name = count, name

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        if isinstance(index, slice):
            return [self._name(i) for i in range(self._count)[index]]
        return self._name(range(self._count)[index])

    def __reduce__(self) -> tuple[type[list[str]], tuple[list[str]]]:
        return list, (self[:],)


def picked(names: Sequence[str], which: Iterable[int], pattern: str = "{}") -> Names:
    """The names at the positions `which`, each put into `pattern`."""
    places = which if isinstance(which, np.ndarray) else list(which)
    return Names(len(places), lambda i: pattern.format(names[places[i]]))


def joined(parts: Sequence[Sequence[str]]) -> Names:
    starts = np.array([0, *accumulate(map(len, parts))])

    def name(index: int) -> str:
        part = int(np.searchsorted(starts, index, side="right")) - 1
        return parts[part][index - int(starts[part])]

    return Names(int(starts[-1]), name)


def listed(names: Iterable[str]) -> str:
    """The distinct names for a message, with a count in place of all but the first few."""
    distinct = list(dict.fromkeys(names))
    shown = ", ".join(distinct[:_SHOWN])
    return shown if len(distinct) <= _SHOWN else f"{shown} and {len(distinct) - _SHOWN:,} more"
