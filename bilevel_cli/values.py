"""Lists, ranges and NAME=VALUE pairs, as they are typed in options."""

import math
import re
from fractions import Fraction

from bilevel_cli.content import UsageError

_MOST_STEPS = 10_000


def items(given: str | list[str] | None) -> list[str]:
    """The parts of a list, whether written with commas or by repeating the option."""
    texts = [given] if isinstance(given, str) else given or []
    return [part.strip() for text in texts for part in text.split(",") if part.strip()]


def pairs(given: list[str] | None, flag: str, shape: str) -> dict[str, str]:
    """NAME=VALUE, several times. A name may hold commas, since a value never does."""
    found: dict[str, str] = {}
    for text in given or []:
        waiting: list[str] = []
        for part in text.rstrip(", ").split(","):
            waiting.append(part)
            # A leading "=" belongs to the name.
            name, _, value = (side.strip() for side in ",".join(waiting).rpartition("="))
            if "=" not in part or not name or not value:
                continue
            if name in found:
                raise UsageError(f"{flag} names {name!r} twice.")
            found[name], waiting = value, []
        if waiting:
            raise UsageError(f"{flag} takes {shape}, and {','.join(waiting)!r} is not that.")
    return found


def assignments(given: list[str] | None, flag: str, shape: str) -> dict[str, str]:
    """One NAME=TEXT for each use of the option. The text may hold anything, as a header may."""
    found: dict[str, str] = {}
    for text in given or []:
        name, _, value = (side.strip() for side in text.partition("="))
        if not name or not value:
            raise UsageError(f"{flag} takes {shape}, and {text!r} is not that.")
        if name in found:
            raise UsageError(f"{flag} names {name!r} twice.")
        found[name] = value
    return found


def named_numbers(given: list[str] | None, flag: str, shape: str) -> dict[str, float]:
    found = pairs(given, flag, shape)
    return {key: _number(value, f"{flag} {key}") for key, value in found.items()}


def share(given: str | float) -> float:
    """A number such as 0.4 or 40%. The parser names the option in any error."""
    return float(_fraction(str(given).strip(), ""))


def numbers(text: str | None, flag: str) -> list[float] | None:
    """A list such as 0.2,38% or 0.1:0.6:0.1, which is from, to and step."""
    if text is None:
        return None
    found = []
    for item in items(text):
        ends = [_fraction(part.strip(), flag) for part in item.split(":")]
        found += ends if len(ends) == 1 else _steps(ends, f"{flag} {item}")
    if not found:
        raise UsageError(f"{flag} needs at least one value.")
    return [float(value) for value in found]


def lists(given: list[str] | None, flag: str) -> dict[str, list[float] | list[str]]:
    """NAME=VALUES, several times, as up=100,200,down=50. A leading letter makes them text."""
    parts = [part for text in given or [] for part in re.split(r",(?=[^,=]+=)", text)]
    return {
        name: items(text) if text[0].isalpha() else numbers(text, f"{flag} {name}") or []
        for name, text in assignments(parts, flag, "NAME=VALUES").items()
    }


def _fraction(text: str, flag: str) -> Fraction:
    # Exact, so that steps of 0.1 reach 0.3 and not 0.30000000000000004.
    return Fraction(repr(_number(text.removesuffix("%"), flag))) / (100 if "%" in text else 1)


def _steps(ends: list[Fraction], place: str) -> list[Fraction]:
    if len(ends) != 3 or ends[2] <= 0 or ends[1] < ends[0]:
        raise UsageError(f"{place}: a range is FROM:TO:STEP, and rises, as 0.1:0.6:0.1 does.")
    first, last, step = ends
    count = (last - first) // step + 1
    if count > _MOST_STEPS:
        raise UsageError(f"{place}: that is more than {_MOST_STEPS:,} values. Take longer steps.")
    return [first + i * step for i in range(count)]


def _number(text: str, place: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise UsageError(f"{place}: {text!r} is not a number.".removeprefix(": "))
    return value
