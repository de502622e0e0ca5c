"""The price offers that pay one owner best (Ruiz and Conejo 2009)."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bilevel import Progress, Status
from formulations.arguments import check_positive, deadline
from formulations.components.system import side_by_side
from formulations.errors import DesignError, NoSolution, require_case
from formulations.horizon import ByPeriod
from formulations.leaders.auction import Auction, Clearing
from formulations.leaders.offering import Offering
from formulations.outcomes.outcome import Outcome
from formulations.solving import Solver
from networks import Case

_USUAL_SECONDS = 60.0
"""What an owner's response may take on a case with periods, if no time limit is given."""

_BEFORE_BALANCING = 0.9
"""The share of a time limit for the offers of a design, whose schedule is then balanced."""


def best_offers(
    case: Case,
    owner: str,
    *,
    price_cap: float,
    reserves: ByPeriod | None = None,
    method: str = "auto",
    solver: str | None = None,
    gap: float = 1e-6,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Offering:
    r"""An owner's best offer, from 0 to `price_cap`, for each of its units, farms and stores.

    It maximises $\sum (\lambda - c) x$, its day-ahead profit at true costs in the conventional
    market, where all others offer their costs and ties go its way. With periods it has an offer for
    each, and up to 60 s unless a `time_limit` is given. An offer stands in place of `cost`: a unit
    keeps its slope, and a store's offer is for what it discharges.

    `owner` is a name in the `owner` columns, or a unit, farm or store that has none. `reserves` are
    the requirements of a reserve market that clears first. Raises `NoSolution` if the day-ahead
    market cannot clear, or if the profit is unbounded.
    """
    started = time.perf_counter()
    require_case(case)
    settings = {"method": method, "solver": solver, "gap": gap}
    solve = Solver(case, settings, deadline(time_limit), progress)
    found = _best_offers(case, owner, price_cap, reserves, solve)
    return replace(found, seconds=time.perf_counter() - started)


def offers(
    case: Case,
    *,
    owner: str | None = None,
    price_cap: float | None = None,
    reserves: ByPeriod | None = None,
    solve: Solver,
) -> Outcome:
    """`best_offers` as a design, for sweeps. Its objective is the owner's profit."""
    if owner is None or price_cap is None:
        raise DesignError("The offers design needs an owner and a price_cap.")
    found = _best_offers(case, owner, price_cap, reserves, solve.within(_BEFORE_BALANCING))
    proof = {key: getattr(found, key) for key in ("status", "bound", "gap", "notes", "interrupted")}
    return replace(found.outcome, objective=found.profit, **proof)


def open_auction(
    case: Case, price_cap: float, reserves: ByPeriod | None, solve: Solver
) -> tuple[Auction, Clearing]:
    """The market, and how it clears at honest offers."""
    check_positive("price_cap", price_cap)
    auction = Auction.of(case, float(price_cap), reserves, solve)
    honest = np.zeros_like(side_by_side(auction.system.sellers, lambda part: part.cost))
    return auction, auction.clear(honest, solve)


def for_one_response(solve: Solver) -> Solver:
    if solve.deadline < math.inf or not len(solve.case.periods):
        return solve
    return replace(solve, deadline=time.perf_counter() + _USUAL_SECONDS)


def _best_offers(
    case: Case, owner: str, price_cap: float, reserves: ByPeriod | None, solve: Solver
) -> Offering:
    limited = for_one_response(solve)
    auction, honest = open_auction(case, price_cap, reserves, solve)
    plant = auction.plant_of(owner)
    result, best = auction.respond(plant, honest, limited)
    if best is None:
        message = " ".join(["No offers were found.", *result.notes])
        raise NoSolution(message, "conventional", result.status, interrupted=result.interrupted)
    notes = result.notes
    if limited is not solve and result.status != Status.OPTIMAL and "time limit" in " ".join(notes):
        notes += (f"A day gets {_USUAL_SECONDS:g} s. Give a longer time limit to go on.",)
    return Offering(
        owner=str(owner),
        status=result.status,
        bound=result.bound,
        gap=result.gap,
        interrupted=result.interrupted,
        notes=notes,
        _auction=auction,
        _plant={str(owner): plant},
        _strategic=best,
        _honest=honest,
    )
