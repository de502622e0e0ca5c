"""Names that a format can hold, kept as near to the user's own as it allows."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable
from itertools import count


def unused(name: str, taken: Container[str]) -> str:
    """`name` itself, or else the first of `name_2`, `name_3` and so on that is free."""
    if name not in taken:
        return name
    return next(other for number in count(2) if (other := f"{name}_{number}") not in taken)


def distinct(names: Iterable[str], spell: Callable[[str], str] = str) -> list[str]:
    """Respell the names, and number those that then clash."""
    taken: dict[str, None] = {}
    for name in names:
        taken[unused(spell(name), taken)] = None
    return list(taken)
