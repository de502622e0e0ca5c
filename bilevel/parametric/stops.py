"""The two ways in which the batched methods, and a search built on them, stop short."""

from __future__ import annotations

from bilevel.core.errors import Unsuited
from bilevel.core.settings import Settings

__all__ = ["OutOfTime", "Unsuited", "check_time"]


class OutOfTime(Exception):
    """The deadline has passed, or the user has interrupted."""


def check_time(settings: Settings) -> None:
    """Raise `OutOfTime` once the settings have expired."""
    if settings.expired:
        raise OutOfTime
