"""What a command has to say, as plain text that the terminal and the report each lay out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import Any, TypeAlias


class Tone(StrEnum):
    PLAIN = "plain"
    LEAD = "lead"
    QUIET = "quiet"
    GOOD = "good"
    DOUBTFUL = "doubtful"
    BAD = "bad"


@dataclass(frozen=True)
class Words:
    """A paragraph or a table's cell. It is never read as markup."""

    text: str
    tone: Tone = Tone.PLAIN


Cell: TypeAlias = str | Words


@dataclass(frozen=True)
class Table:
    """Rows under a header. The columns numbered in `left` hold words, and the others numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    left: Sequence[int] = (0,)
    note: str = ""

    @property
    def cells(self) -> list[list[Words]]:
        return [[Words(c) if isinstance(c, str) else c for c in row] for row in self.rows]


Block: TypeAlias = Words | Table


class Exit(IntEnum):
    SOLVED = 0
    FAULT = 1
    BAD_INPUT = 2
    NO_SOLUTION = 3
    INTERRUPTED = 130

    @classmethod
    def of(cls, status: str) -> Exit:
        return cls.SOLVED if status in ("optimal", "feasible") else cls.NO_SOLUTION


@dataclass(frozen=True)
class Reply:
    """A command's answer. Only one of `document`, for `--json`, and `blocks` is ever computed.

    `save` writes the files that were asked for, after the answer is shown: a full disk then loses
    nothing of a long solve.
    """

    document: Callable[[], dict[str, Any]]
    blocks: Callable[[], Iterable[Block]]
    code: Exit = Exit.SOLVED
    save: Sequence[Callable[[], None]] = ()
    reasons: Sequence[str] = ()
    """Why there is no solution, for standard error."""
    interrupted: bool = False
    """Whether Ctrl-C ended one of several solves, so that the others must not hold it up."""


class UsageError(ValueError):
    """Options that cannot be used as given. The message says what to do instead."""


def printable(text: str) -> str:
    """Text with control characters spelt out, so that a name cannot steer a terminal."""
    return "".join(c if c.isprintable() or c in "\n\xa0" else ascii(c)[1:-1] for c in text)
