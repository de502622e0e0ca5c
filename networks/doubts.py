"""Warnings about input that is valid, but in a way that is usually a misunderstanding."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from numpy.typing import NDArray

from networks.errors import Fault, listed, warn
from networks.schema import Parsed

# "#1" is a likely name, and "# coal" is not.
_COMMENTED_OUT = re.compile(r"#(?![0-9])")
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)
# A farm of this many MW that never gives more than 1 MW is unlikely to be meant so.
_LARGE_FARM = 10.0
_SUPPRESSED = ContextVar("suppressed", default=False)


@contextmanager
def suppressed() -> Iterator[None]:
    """For tables that a program made from checked ones: a calm hour is no misunderstanding."""
    token = _SUPPRESSED.set(True)
    try:
        yield
    finally:
        _SUPPRESSED.reset(token)


def about_table(kind: str, parsed: Parsed) -> None:
    if kind != "buses":
        about_names(parsed["name"].tolist(), parsed.table.source)
    if kind == "units":
        _about_regulation(parsed)
    if kind == "lines" and (blocked := parsed["capacity"] == 0).any():
        advice = "a capacity of 0 lets nothing through. For no limit, leave it empty."
        _warn(parsed.table.source, f"on {listed(parsed['name'][blocked].tolist())}, {advice}")


def about_names(names: list[str], source: str) -> None:
    if commented := [name for name in names if _COMMENTED_OUT.match(name)]:
        _warn(source, f"# does not comment out a row, so the case has {listed(commented)}.")
    if len(names) > 1 and _TOTAL.fullmatch(last := names[-1]):
        _warn(source, f"the last row, {last!r}, is part of the case. If it is a sum, remove it.")


def _about_regulation(units: Parsed) -> None:
    source = units.table.source
    for way in ("up", "down"):
        price, limit = f"{way}_cost", f"{way}_limit"
        if limit not in units.positions and (units[price] != units["cost"]).any():
            _warn(source, f"{price} changes nothing without {limit}, which is 0 unless given.")
    moves = units["up_limit"] > 0
    if moves.any() and (units["up_cost"] < units["cost"])[moves].all():
        _warn(source, "every up_cost is below its unit's cost. It is a whole price, not a premium.")


def about_wind(wind: NDArray[np.float64], capacity: NDArray[np.float64], source: str) -> None:
    if 0 < wind.max(initial=0) <= 1 and capacity.max() >= _LARGE_FARM:
        _warn(source, "no wind is above 1 MW. If these are shares of capacity, give them in MW.")


def _warn(source: str, message: str) -> None:
    if not _SUPPRESSED.get():
        warn(Fault(message, source))
