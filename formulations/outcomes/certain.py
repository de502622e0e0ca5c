"""A day on which nothing is uncertain, such as a network from PyPSA: one linear program.

If every scenario is the forecast, whatever balancing could do the day-ahead market could have done
too, without the premiums. So the schedule is delivered as it stands, unless a load would rather be
shed than pay its price, and the balancing market need not be solved to know it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyomo.core as pyo

from formulations import diagnosis
from formulations.components import Quantities
from formulations.components.reserve import has_reserve_prices
from formulations.forecasts.reports import wind_caps
from formulations.markets import day_ahead_market
from formulations.offers import Floats
from formulations.outcomes.figures import Ranges, Solved
from formulations.outcomes.outcome import Outcome, balance, from_solved
from formulations.outcomes.position import Position
from networks import Case


def is_certain_day(case: Case) -> bool:
    scenarios = case.scenarios
    varies = len(scenarios) > 1 or scenarios.demand.shape[1] or scenarios.availability.shape[1]
    return len(case.periods) > 0 and not varies and not has_reserve_prices(case)


def clear_certain_day(case: Case, design: str, solve: diagnosis.Solve) -> Outcome | None:
    """The conventional outcome, or None if it takes the two markets after all."""
    m = pyo.ConcreteModel()
    m.day_ahead = pyo.Block()
    day_ahead_market(m.day_ahead, case, caps=wind_caps(case))
    m.cost = pyo.Objective(expr=m.day_ahead.cost)
    result = solve(m)
    if not diagnosis.solved(result):
        raise diagnosis.explain_day_ahead(case, design, m, result)
    position = replace(Position.of(m.day_ahead, case), auctioned=True)
    figures, loads = AsScheduled(case, position, m, result), position.system.loads
    sheds = ~np.isnan(loads.shed_cost)
    if sheds.any() and (figures.prices[:, loads.at] > loads.shed_cost)[sheds].any():
        return None
    return from_solved(design, figures, position)


@dataclass(frozen=True)
class AsScheduled(Solved):
    """The figures of a day-ahead market alone. Balancing is solved only for its prices."""

    @cached_property
    def costs(self) -> Floats:
        return np.array([self.position.production_cost])

    @cached_property
    def delivered(self) -> Quantities:
        return {name: table[None] for name, table in self.position.plan.items()}

    @cached_property
    def balancing_network(self) -> Quantities:
        return {name: table[None] for name, table in self.network.items()}

    @cached_property
    def balancing_prices(self) -> Floats:
        return self._balanced._figures.balancing_prices

    def ranges(self, market: str) -> Ranges:
        if market == "balancing":
            return self._balanced._figures.ranges(market)
        return super().ranges(market)

    @cached_property
    def _balanced(self) -> Outcome:
        return balance(self.case, "", self.position, self.position, self)
