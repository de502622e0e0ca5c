"""The graph whose paths are chains of windows. Every solution lies on one of them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

from bilevel.core import tolerances
from bilevel.core.errors import Unsuited
from bilevel.methods.runs.windows import Window, Windows

_State = tuple[int, bool]
"""A boundary, and whether it is priced."""


class _Way(NamedTuple):
    """From a state to the end: the least length, and a path that only rounding makes longer."""

    length: float
    path: list[Window]


class Chains:
    """From each state a run is followed a few cuts ahead, and one window stands for longer runs."""

    def __init__(self, windows: Windows) -> None:
        self._priceable = {cut for cut in range(windows.count) if windows.can_be_priced(cut)}
        self._cuts = list(range(windows.count + 1))
        """The boundaries at which a window may end."""
        self._reach: dict[_State, int] = {}
        self._proved: dict[Window, float] = {}

    def prove(self, window: Window, bound: float) -> None:
        self._proved[window] = max(bound, self._proved.get(window, -math.inf))

    def bound(self, window: Window) -> float:
        """A window is no better than its two parts, on either side of its last priced boundary."""
        inner = [cut for cut in window.priced if window.start < cut < window.end]
        own = self._proved.get(window, -math.inf)
        if not inner:
            return own
        parts = [self.bound(part) for part in window.split(inner[-1])]
        return math.inf if math.inf in parts else max(own, sum(parts))

    def unpriced(self) -> list[Window]:
        return [Window(start, end, (), (start, end)) for start, end in pairwise(self._cuts)]

    def shortest(self) -> _Way:
        onward = {(self._cuts[-1], False): _Way(0.0, [])}
        for start in reversed(self._cuts[:-1]):
            for priced in (False, True)[: 1 + (start in self._priceable)]:
                ways = [
                    _Way(bound + onward[state].length, [window, *onward[state].path])
                    for state, window in self._steps(start, priced)
                    if state in onward and (bound := self.bound(window)) < math.inf
                ]
                if ways:
                    onward[start, priced] = _first_of_the_least(ways)
        if (0, False) not in onward:
            raise Unsuited("no chain of runs is feasible")
        return onward[0, False]

    def lengthen(self, path: list[Window]) -> bool:
        """Follow further each run on the path that was cut short. False if none was."""
        short = [window for window in path if window.end in window.priced]
        for window in short:
            state = window.start, window.start in window.priced
            self._reach[state] = self._reach.get(state, 1) + 1
        return bool(short)

    def join(self, boundaries: Collection[int]) -> bool:
        """Let no window end at these. False if there are none."""
        self._cuts = [cut for cut in self._cuts if cut not in boundaries]
        return bool(boundaries)

    def separate(self) -> None:
        self._cuts = list(range(self._cuts[-1] + 1))

    def _steps(self, start: int, priced: bool) -> Iterator[tuple[_State, Window]]:
        """The runs that end within reach of a state, and the window that stands for longer ones."""
        ahead = [cut for cut in self._cuts if cut > start][: self._reach.get((start, priced), 1)]
        inner: tuple[int, ...] = (start,) if priced else ()
        free = () if priced else (start,)
        for end in ahead:
            yield (end, False), Window(start, end, inner, (*free, end))
            if end not in self._priceable:
                return
            inner = (*inner, end)
        yield (ahead[-1], True), Window(start, ahead[-1], inner, free)


def _first_of_the_least(ways: list[_Way]) -> _Way:
    """A row can often be tight at no gain, and following such a run would only cost time."""
    least = min(way.length for way in ways)
    near = least + tolerances.PIVOT * max(abs(least), 1.0) if least > -math.inf else least
    return _Way(least, next(way.path for way in ways if way.length <= near))
