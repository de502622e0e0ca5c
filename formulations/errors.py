"""What goes wrong: a request that makes no sense, and a market that has no solution."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

from bilevel import Status
from networks import Case
from networks.errors import listed, quoted, suggestion


class DesignError(ValueError):
    """A request that makes no sense for this case or design. The message says why."""


@dataclass(frozen=True)
class Imbalance:
    """The MW that a bus lacks, or has too much of if `shortfall` is negative.

    `scenario` is None in the day-ahead market, and `period` in a case that has no periods.
    """

    scenario: str | None
    bus: str
    shortfall: float
    period: str | None = None

    def _to_dict(self) -> dict[str, Any]:
        return {k: v for k, v in asdict(self).items() if k != "period" or v is not None}


class NoSolution(RuntimeError):
    """A market was not cleared: `status` is "infeasible", "unbounded" or "unknown".

    Where the cause is a lack or an excess of power, `stage` is "day-ahead" or "balancing", and
    `imbalances` says where and how much, the worst scenario first. `interrupted` says whether
    Ctrl-C ended the search.
    """

    def __init__(
        self,
        message: str,
        design: str,
        status: Status,
        stage: str | None = None,
        imbalances: tuple[Imbalance, ...] = (),
        interrupted: bool = False,
    ) -> None:
        # An exception is unpickled from the arguments that it passes on here.
        super().__init__(message, design, status, stage, imbalances, interrupted)
        self.message = message
        self.design = design
        self.status = status
        self.stage = stage
        self.imbalances = imbalances
        self.interrupted = interrupted

    def __str__(self) -> str:
        return self.message

    def to_dict(self) -> dict[str, Any]:
        """The keys of `Outcome.to_dict` that every result has, left empty, and the cause."""
        figures = ("expected_cost", "day_ahead_cost", "balancing_cost", "added_cost")
        maps = ("schedule", "wind_caps", "prices", "flows", "profit")
        return {
            "design": self.design,
            "status": str(self.status),
            "verified": False,
            **dict.fromkeys((*figures, "bound", "gap", "seconds")),
            **{key: {} for key in maps},
            "message": self.message,
            "stage": self.stage,
            "imbalances": [imbalance._to_dict() for imbalance in self.imbalances],
        }


def unknown(what: str, name: object, known: Iterable[str]) -> DesignError:
    """The error for a name that is not among the `known` ones, with the likeliest instead."""
    names = list(known)
    if not names:
        return DesignError(f"There is no {what} {quoted(name)}: this case has none.")
    advice = suggestion(str(name), names) or f" Choose from {listed(names)}."
    return DesignError(f"There is no {what} {quoted(name)}.{advice}")


@contextmanager
def during(period: str | None) -> Iterator[None]:
    """Name the period, if there is one, in which a market of that period alone has no solution."""
    try:
        yield
    except NoSolution as error:
        if period is None:
            raise
        found = tuple(replace(imbalance, period=period) for imbalance in error.imbalances)
        message = f"In period {quoted(period)}: {error.message}"
        raise NoSolution(
            message, error.design, error.status, error.stage, found, error.interrupted
        ) from None


def require_case(case: object) -> None:
    if not isinstance(case, Case):
        raise DesignError("The first argument must be a case, such as networks.load_case gives.")
