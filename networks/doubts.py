"""Warnings about files that are valid, but in a way that is usually a misunderstanding.

DataFrames get none of them, since a study varies a case many times over.
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from networks.errors import Fault, listed, warn
from networks.schema import Parsed

# "#1" is a likely name, and "# coal" is not.
_COMMENTED_OUT = re.compile(r"#(?![0-9])")
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)
# A farm of this many MW that never gives more than 1 MW is unlikely to be meant so.
_LARGE_FARM = 10.0


def about_names(parsed: Parsed) -> None:
    if names := [name for name in parsed["name"] if _COMMENTED_OUT.match(name)]:
        _warn(parsed, f"# does not comment out a row, so the case has {listed(names)}.")
    if len(parsed["name"]) > 1 and _TOTAL.fullmatch(last := parsed["name"][-1]):
        _warn(parsed, f"the last row, {last!r}, is part of the case. If it is a sum, remove it.")


def about_regulation(units: Parsed) -> None:
    for way in ("up", "down"):
        price, limit = f"{way}_cost", f"{way}_limit"
        if limit not in units.positions and (units[price] != units["cost"]).any():
            _warn(units, f"{price} changes nothing without {limit}, which is 0 unless given.")
    moves = units["up_limit"] > 0
    if moves.any() and (units["up_cost"] < units["cost"])[moves].all():
        _warn(units, "every up_cost is below its unit's cost. It is a whole price, not a premium.")


def about_wind(
    scenarios: Parsed, wind: Sequence[NDArray[np.float64]], capacity: NDArray[np.float64]
) -> None:
    if 0 < np.max(wind, initial=0) <= 1 and capacity.max() >= _LARGE_FARM:
        _warn(scenarios, "no wind is above 1 MW. If these are shares of capacity, give them in MW.")


def _warn(parsed: Parsed, message: str) -> None:
    from_file = parsed.table.header_row is not None
    # Beside a fault, a doubt may be no more than its echo.
    if from_file and not parsed.faults:
        warn(Fault(message, parsed.table.source))
