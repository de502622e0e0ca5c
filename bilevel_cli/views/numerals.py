"""Numbers and lists as people read them."""

import math
from collections.abc import Sequence

MISSING = "-"
CENT = 0.005
"""A smaller sum is shown as 0.00, so it is not called a saving."""


def amount(value: float | None, digits: int = 2) -> str:
    if value is None or math.isnan(value):
        return MISSING
    return f"{round(value, digits) if digits < 0 else value:z,.{max(digits, 0)}f}"


def digits_for(reach: float) -> int:
    """The decimals worth showing of a figure known to within `reach`: -2 rounds to hundreds."""
    return min(1 - math.floor(math.log10(reach)), 2) if CENT <= reach < math.inf else 2


def estimate(value: float, reach: float) -> str:
    """A figure and half the width of its interval, which sets the digits of both."""
    digits = digits_for(reach)
    return f"{amount(value, digits)} ± {amount(reach, digits)}" if reach >= CENT else amount(value)


def per(hours: float) -> str:
    """The time over which a cost is a total."""
    return {1.0: "an hour", 24.0: "a day"}.get(round(hours, 9), f"in {hours:,g} hours")


def megawatts(value: float | None) -> str:
    return amount(value, 1)


def figure(value: float | None) -> str:
    """A number of unknown scale."""
    return MISSING if value is None or math.isnan(value) else f"{value:z.9g}"


def percent(share: float | None, digits: int = 1) -> str:
    """A share. One that would round to nothing gets more digits."""
    if share is None or not math.isfinite(share):
        return MISSING
    if 0 < abs(share) < 0.01:
        digits = max(digits, 2)
    return f"{share:z,.{digits}%}"


def gap(value: float | None) -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    if value >= 1e-4:
        return f"{value:.2%}"
    return f"{value:.0e}" if value >= 1e-12 else "0"


def interval(low: float, high: float) -> str:
    if math.isnan(low) or math.isnan(high):
        return MISSING
    digits = min(digits_for((high - low) / 2), 0)
    return f"{amount(low, digits)} to {amount(high, digits)}"


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {rest:02} s" if minutes else f"{rest} s"


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"1 {noun}" if count == 1 else f"{count:,.0f} {plural or noun + 's'}"


def series(words: Sequence[str], most: int = 6) -> str:
    """Words as in "a, b and c", ending in a count of the rest if there are too many."""
    shown = (
        list(words) if len(words) <= most else [*words[: most - 1], f"{len(words) - most + 1} more"]
    )
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
