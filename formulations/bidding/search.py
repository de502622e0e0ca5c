"""The conventional market with virtual bidders, after Morales, Pineda and Zugno."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

import bilevel
from bilevel import Status, paths
from bilevel.compiler import compile_model
from bilevel.core.settings import Settings
from bilevel.paths import Ending, Path, PathError, TwoStage
from formulations import arguments, designs, diagnosis, tolerances
from formulations.bidding.equilibrium import NoEquilibrium, least_cost, priced, with_bids
from formulations.components import System
from formulations.errors import DesignError, NoSolution, unknown
from formulations.forecasts.reports import wind_caps
from formulations.offers import ByName
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.position import Position
from networks import Case

_REACHES = (10.0, 1000.0)
"""Bids are sought within these multiples of all demand and wind, prices of the dearest offer."""

_FORESIGHTS = (1e-5, 1e-7, 1e-3)
"""Weights on expected cost in the day-ahead market, one of which should only break its ties."""

_PROOF_SECONDS = 60.0
"""A proof that no bids will do only sharpens an error, and is not worth a longer wait."""


def virtual(
    case: Case,
    *,
    buses: Iterable[str] | str | None = None,
    caps: ByName | None = None,
    solve: diagnosis.Solve = bilevel.solve,
    time_limit: float | None = None,
) -> Outcome:
    """The conventional design, with risk-neutral, price-taking bidders at `buses`, or at all.

    They sell a day ahead what they buy back in balancing, or the reverse, until the day-ahead price
    equals the expected balancing price wherever they trade.
    """
    settings = Settings(deadline=arguments.deadline(time_limit))
    chosen, limits, cause = _chosen(case, buses), wind_caps(case, caps), ""
    for reach in _REACHES:
        game = _Game(case, chosen, limits, reach, settings)
        try:
            outcome = game.equilibrium(0.0)
        except (NoEquilibrium, PathError) as error:
            cause = str(error)
            continue
        return _with_ties_broken(game, outcome, solve)
    raise _explain(case, chosen, limits, cause, settings, solve)


class _Game:
    """Both markets and the bidders' conditions, as one complementarity problem."""

    def __init__(
        self, case: Case, buses: list[str], caps: dict[str, float], reach: float, settings: Settings
    ) -> None:
        self._case, self._settings, system = case, settings, System.of(case)
        traded = np.hstack([system.units.minimum, system.loads.demand, system.farms.maximum])
        most = reach * (1 + np.abs(traded).sum())
        self._model = m = with_bids(case, caps, buses)
        m.bid.setlb(-most)
        m.bid.setub(most)
        _cap_prices(m.balancing, reach * _dearest(system))

        self._compiled = compiled = compile_model(m)
        (market,), (stage,) = compiled.problem.followers, compiled.problem.stages
        prices = [int(compiled.rows(m.balancing.balance[bus])[1][0]) for bus in buses]
        program = TwoStage.of(
            compiled.problem.variables,
            market.objective,
            market.rows,
            stage,
            watched=np.zeros(0, np.intp),
            weights=dict.fromkeys(prices, np.ones(len(case.scenarios))),
        )
        self._program = replace(program, first=program.alone().first)
        self._bids = np.array([program.link(column) for column in compiled.columns(m.bid)])
        uncurved = np.flatnonzero(market.objective.hessian.diagonal()[program.columns] == 0)
        self._may_tie = np.setdiff1d(uncurved, self._bids)

    def equilibrium(self, foresight: float) -> Outcome:
        """A bid saves the day-ahead market its price, and costs the expected balancing price."""
        links = len(self._program.columns)
        response = np.zeros_like(self._program.response)
        response[self._bids, links + np.arange(len(self._bids))] = 1.0
        response[self._may_tie, self._may_tie] = foresight
        found = paths.solve(replace(self._program, response=response), self._settings)
        if not isinstance(found, Path):
            late = found is Ending.STOPPED
            raise NoEquilibrium(
                "The search reached the time limit." if late else "No bids clear the day ahead."
            )
        values = self._least_bids(found).links[0]
        for column, value in zip(self._program.columns, values, strict=True):
            self._compiled.variables[column].set_value(float(value), skip_validation=True)
        bids = {bus: bid.value + 0.0 for bus, bid in self._model.bid.items()}
        position = Position.of(self._model.day_ahead, self._case, bids)
        return priced(self._case, position)

    def _least_bids(self, found: Path) -> Path:
        """Bids at several buses can cancel. Take the least that keep the schedule and prices."""
        alone, duals = self._program.alone(), found.duals[0]
        pull, limits = np.zeros_like(alone.first.pull), alone.first.start
        pull[len(pull) - len(alone.columns) + self._bids, 1 + self._bids] = 1.0
        binding = np.abs(duals) > tolerances.NOISE * np.abs(duals).max(initial=1.0)
        limits = limits.holding(binding, np.where(duals > 0, limits.lower, limits.upper)[binding])
        others = np.delete(np.arange(len(alone.columns)), self._bids)
        limits = limits.holding(alone.rows[others], found.links[0, others])
        first = replace(alone.first, pull=pull, start=limits, end=limits)
        least = paths.solve(replace(alone, first=first), self._settings, found.links[0])
        return least if isinstance(least, Path) else found


def _cap_prices(market: bilevel.Recourse, price: float) -> None:
    """Let any bus be out of balance at a price, so the search can pass through any schedule."""
    market.lacking = pyo.Var(list(market.excess), bounds=(0, None))
    market.spare = pyo.Var(list(market.excess), bounds=(0, None))
    for bus, excess in market.excess.items():
        excess.expr += market.lacking[bus] - market.spare[bus]
    market.cost.expr += price * (
        pyo.quicksum(market.lacking.values()) + pyo.quicksum(market.spare.values())
    )


def _dearest(system: System) -> float:
    units = system.units
    slopes = units.slope + units.up.slope + units.down.slope
    premiums = units.up.premium + units.down.premium
    steepest = np.abs(units.cost) + premiums + slopes * (units.maximum - units.minimum)
    offers = [steepest, np.abs(system.farms.cost), np.nan_to_num(system.loads.shed_cost)]
    return float(np.hstack(offers).max(initial=1.0))


def _with_ties_broken(game: _Game, plain: Outcome, solve: diagnosis.Solve) -> Outcome:
    """An equilibrium in which day-ahead ties go the way of the lowest expected cost."""
    if plain.ties is None:
        return plain
    for foresight in _FORESIGHTS:
        with suppress(NoEquilibrium, PathError):
            if least_cost(outcome := game.equilibrium(foresight), solve):
                return outcome
    if least_cost(plain, solve):
        return plain
    note = (
        "This is an equilibrium, but none was found in which ties in the day-ahead market are "
        "proved to go the way of the lowest expected cost."
    )
    return replace(plain, status=Status.FEASIBLE, notes=(*plain.notes, note))


def _chosen(case: Case, buses: Iterable[str] | str | None) -> list[str]:
    if buses is None:
        return list(case.grid.buses)
    given = buses if isinstance(buses, Iterable) and not isinstance(buses, str) else [buses]
    chosen = list(dict.fromkeys(map(str, given)))
    if not chosen:
        raise DesignError("Virtual bidders need at least one bus. Leave buses out to allow all.")
    for bus in chosen:
        if bus not in case.grid.buses:
            raise unknown("bus", bus, case.grid.buses)
    return chosen


def _explain(
    case: Case,
    buses: list[str],
    caps: dict[str, float],
    cause: str,
    settings: Settings,
    solve: diagnosis.Solve,
) -> NoSolution:
    """The market is infeasible if no schedule can be balanced, or none that any bids lead to."""
    if not settings.expired:
        m = designs.setpoint(case)
        if (result := solve(m)).status == Status.INFEASIBLE:
            return diagnosis.explain_balancing(case, "virtual", m, result, solve)
        if _no_bids_will_do(with_bids(case, caps, buses), settings):
            message = (
                "The virtual market is infeasible: no bids lead to a schedule that can be "
                "balanced. Give loads a shed cost, or let bidders trade at more buses."
            )
            return NoSolution(message, "virtual", Status.INFEASIBLE, "balancing")
    message = f"No equilibrium of virtual bids was found. {cause}"
    if not settings.expired and len(buses) < len(case.grid.buses):
        message += " There may be none where load has no shed cost and some buses have no bidders."
    return NoSolution(message, "virtual", Status.UNKNOWN)


def _no_bids_will_do(m: pyo.ConcreteModel, settings: Settings) -> bool:
    """Any solution settles the question, so the widest gap will do."""
    result = bilevel.solve(m, gap=1.0, time_limit=min(settings.remaining, _PROOF_SECONDS))
    if result.interrupted:
        raise KeyboardInterrupt
    return result.status == Status.INFEASIBLE
