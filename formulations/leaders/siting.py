"""Where to build wind, under each way of clearing the market."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd

from bilevel import Progress
from formulations.arguments import deadline
from formulations.components.reserve import WAYS, has_reserve_prices
from formulations.errors import DesignError, require_case, unknown
from formulations.horizon import ByPeriod, Horizon
from formulations.leaders.investment import Investment
from formulations.leaders.merchant import invest_for_profit
from formulations.leaders.planner import plan
from formulations.leaders.sites import Sites
from formulations.outcomes.figures import Recorded
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.solved import with_time_left
from formulations.outcomes.summary import plain
from formulations.registry import MAIN_DESIGNS
from formulations.risk import Risk
from formulations.solving import Solver
from networks import Case, Scenarios

_INVESTORS = {"planner": plan, "merchant": invest_for_profit}


def invest(
    case: Case,
    market: str,
    *,
    investor: str = "planner",
    reserves: ByPeriod | None = None,
    risk_aversion: float | None = None,
    risk_level: float | None = None,
    method: str = "auto",
    solver: str | None = None,
    gap: float = 1e-6,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Investment:
    r"""The best size of each farm that has a `build_cost`, from zero to its capacity.

    The investor foresees the "conventional", "stochastic" or "improved" `market`, in which a farm's
    wind scales with its size $s$. The "planner" minimises $b \cdot s + E[\text{cost}]$. The
    "merchant" maximises the candidates' expected profit less $b \cdot s$; its search takes up to
    60 s unless a `time_limit` is given, and is proved only in a small stochastic market. Periods
    are operating hours, weighted by their lengths.

    With a `risk_aversion`, the investor weighs the worst 1 − `risk_level` of its own cost or
    profit. `reserves` are the requirements of a sequential market. Raises `NoSolution` if the
    market clears at no size.
    """
    started = time.perf_counter()
    require_case(case)
    settings = {"method": method, "solver": solver, "gap": gap}
    solve = Solver(case, settings, deadline(time_limit), progress)
    found = _invest(case, market, investor, reserves, Risk.of(risk_aversion, risk_level), solve)
    outcome = with_time_left(found.outcome, solve)
    return replace(found, outcome=outcome, seconds=time.perf_counter() - started)


def siting(
    case: Case,
    *,
    market: str = "improved",
    investor: str = "planner",
    reserves: ByPeriod | None = None,
    risk_aversion: float | None = None,
    risk_level: float | None = None,
    solve: Solver,
) -> Outcome:
    """`invest` as a design, for sweeps. Its costs include building, and it reports the `sizes`."""
    found = _invest(case, market, investor, reserves, Risk.of(risk_aversion, risk_level), solve)
    outcome, building = with_time_left(found.outcome, solve), found.build_cost
    position = replace(outcome._position, added_cost=outcome.added_cost + building)
    figures = Recorded.of(outcome._figures)
    whole = replace(
        outcome,
        design="siting",
        status=found.status,
        objective=found.objective,
        bound=found.bound,
        gap=found.gap,
        notes=found.notes,
        interrupted=found.interrupted,
        _position=position,
        _figures=replace(figures, costs=figures.costs + building),
        _rules=position,
    )
    return _Sited(**{f.name: getattr(whole, f.name) for f in fields(whole)}, _investment=found)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Sited(Outcome):
    _investment: Investment

    def evaluate(self, scenarios: Scenarios | pd.DataFrame | Case) -> Outcome:
        """The scenarios are of the whole candidates, and are scaled to what was built."""
        sites, shares = self._investment._sites, self._investment._shares
        given = scenarios.scenarios if isinstance(scenarios, Case) else scenarios
        return super().evaluate(sites.scaled(sites.case.replace(scenarios=given).scenarios, shares))

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"sizes": plain(self._investment.sizes)}


def _invest(
    case: Case,
    market: str,
    investor: str,
    reserves: ByPeriod | None,
    risk: Risk | None,
    solve: Solver,
) -> Investment:
    if not isinstance(market, str) or market not in MAIN_DESIGNS:
        raise unknown("market", market, MAIN_DESIGNS)
    if not isinstance(investor, str) or investor not in _INVESTORS:
        raise unknown("investor", investor, _INVESTORS)
    sites = Sites(case)
    if market == "stochastic" and reserves is not None:
        raise DesignError("Stochastic clearing buys reserves jointly, and has no requirements.")
    if market != "stochastic" and investor == "planner" and has_reserve_prices(case):
        given = Horizon.of(case).spread(reserves or {}, WAYS, "direction of reserve", "requirement")
        if not given[1].all():
            raise DesignError(
                "The usual reserve requirements follow the wind, which is not built yet. Give "
                "the planner both, as in up=300,down=300."
            )
    return _INVESTORS[investor](sites, market, reserves, risk, solve)
