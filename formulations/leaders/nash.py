"""A Nash equilibrium of price offers, by diagonalisation (Hobbs, Metzler and Pang 2000).

Owners take turns at their best responses. A clearing is an equilibrium once every owner's proved
bound, with ties going its own way, is no more than it earns there. The turns may cycle instead, so
several starts and orders are tried.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from bilevel import Progress, Status
from formulations import tolerances
from formulations.arguments import deadline
from formulations.errors import DesignError, NoSolution, require_case
from formulations.horizon import ByPeriod
from formulations.leaders.auction import Auction, Clearing
from formulations.leaders.offering import Offering
from formulations.leaders.price_offers import for_one_response, open_auction
from formulations.solving import Solver
from networks import Case

_ROUNDS = 12
"""Turns that have not settled after so many rounds are taken to be a slow cycle."""

_DECIMALS = 6
"""Offers and schedules that agree to these are the same, in telling a cycle."""


def equilibrium(
    case: Case,
    *,
    price_cap: float,
    reserves: ByPeriod | None = None,
    method: str = "auto",
    solver: str | None = None,
    gap: float = 1e-6,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Offering:
    """Price offers, as in `best_offers`, from which no owner gains by changing its own.

    Plant with no owner offers its cost. The status is "optimal" if each owner's best deviation is
    proved to gain nothing, within the `gap`, and "feasible" if none was found but the time was too
    short for a proof. There may be other equilibria. Raises `NoSolution`, with the status
    "unknown", if none is found: there need not be any.
    """
    started = time.perf_counter()
    require_case(case)
    settings = {"method": method, "solver": solver, "gap": gap}
    solve = Solver(case, settings, deadline(time_limit), progress)
    auction, honest = open_auction(case, price_cap, reserves, solve)
    if not auction.owners:
        raise DesignError("This case has no owners. Give units, farms or stores an owner.")
    turns = _Turns(auction, solve)
    for start, order in _starts(auction, honest, solve):
        if found := turns.settle(start, order):
            seconds = time.perf_counter() - started
            return replace(_offering(turns, *found, honest), seconds=seconds)
    raise NoSolution(
        f"No equilibrium was found: from each start, some owner always gained by its best response "
        f"({turns.taken} in all). There may be none, as when owners undercut each other for ever.",
        "conventional",
        Status.UNKNOWN,
    )


def _starts(
    auction: Auction, honest: Clearing, solve: Solver
) -> Iterator[tuple[Clearing, list[str]]]:
    """Owners at their costs, at zero and at the cap, and from there each owner first in turn."""
    owners, owned = list(auction.owners), np.any(list(auction.owners.values()), axis=0)
    for offers in (honest.offers, 0.0, auction.price_cap):
        markups = (np.clip(offers, 0.0, auction.price_cap) - honest.offers) * owned
        start = auction.clear(markups, solve) if markups.any() else honest
        yield from ((start, owners[first:] + owners[:first]) for first in range(len(owners)))


@dataclass
class _Turns:
    auction: Auction
    solve: Solver
    taken: int = 0
    seen: set[tuple[str, bytes]] = field(default_factory=set)
    """Each move so far. Owners always follow each other alike, so one that recurs is a cycle."""

    def allowance(self, profit: float) -> float:
        """A smaller gain is within what the responses were solved to."""
        return max(2 * self.solve.settings["gap"], tolerances.MONEY) * max(abs(profit), 1.0)

    def settle(
        self, clearing: Clearing, order: list[str]
    ) -> tuple[Clearing, dict[str, float]] | None:
        """A clearing that no owner leaves, with each one's bound; None if the turns cycle."""
        bounds: dict[str, float] = {}
        for owner in order * _ROUNDS:
            plant = self.auction.owners[owner]
            bound, response = self._respond(owner, clearing)
            now = clearing.profits[plant].sum()
            if response.profits[plant].sum() > now + self.allowance(now):
                clearing, bounds = response, {}
                state = np.round([clearing.offers, clearing.position.output], _DECIMALS) + 0.0
                if (key := (owner, state.tobytes())) in self.seen:
                    return None
                self.seen.add(key)
            bounds[owner] = bound
            if len(bounds) == len(order):
                return clearing, bounds
        return None

    def _respond(self, owner: str, clearing: Clearing) -> tuple[float, Clearing]:
        plant, self.taken = self.auction.owners[owner], self.taken + 1
        result, response = self.auction.respond(plant, clearing, for_one_response(self.solve))
        if response is None or result.interrupted or time.perf_counter() >= self.solve.deadline:
            message = " ".join(["No equilibrium was found before the search ended.", *result.notes])
            raise NoSolution(
                message, "conventional", Status.UNKNOWN, interrupted=result.interrupted
            )
        return math.inf if result.bound is None else result.bound, response


def _offering(
    turns: _Turns, clearing: Clearing, bounds: dict[str, float], honest: Clearing
) -> Offering:
    owners = turns.auction.owners
    profits = {owner: float(clearing.profits[plant].sum()) for owner, plant in owners.items()}
    gains = {owner: max(bounds[owner] - profit, 0.0) for owner, profit in profits.items()}
    proved = all(gains[owner] <= 2 * turns.allowance(profit) for owner, profit in profits.items())
    gap = max(gains[owner] / max(abs(profit), 1.0) for owner, profit in profits.items())
    return Offering(
        owner=None,
        status=Status.OPTIMAL if proved else Status.FEASIBLE,
        bound=None,
        gap=gap if math.isfinite(gap) else None,
        deviations=gains,
        notes=() if proved else ("No owner found better offers, but some may exist.",),
        _auction=turns.auction,
        _plant=owners,
        _strategic=clearing,
        _honest=honest,
    )
