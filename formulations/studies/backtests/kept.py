"""Write a backtest's models once, and give them each hour's wind.

Writing a Pyomo model takes about as long as solving it. Where only the wind differs from hour to
hour, the three main designs' models differ only in their scenarios and in the conventional caps.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import pyomo.core as pyo

import bilevel
from formulations.components import Quantities, System
from formulations.components.reserve import has_reserve_prices
from formulations.designs import Design, conventional, improved, stochastic
from formulations.errors import NoSolution
from formulations.forecasts.reports import wind_caps
from formulations.markets import change_wind, write_balancing
from formulations.offers import Floats
from formulations.outcomes.figures import Evaluated
from formulations.outcomes.outcome import Outcome, balance, from_solved
from formulations.outcomes.solved import solve_design
from formulations.solving import Solver
from formulations.studies.contest import Contest
from networks import Case, Scenarios, doubts


@dataclass(frozen=True, eq=False)
class KeptModels:
    """A case, and the models that have been written of it in this process.

    It has no periods, ramps or stores. A design's outcomes share its model, so each must be read
    before the next is made. Scenarios hold nothing but wind, and are equally likely.
    """

    case: Case
    _models: dict[object, pyo.ConcreteModel] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        """Tasks that reach the same worker find the same object there."""
        return _received, (self._pickled,)

    def serves(self, design: Design) -> bool:
        """The scenarios also size the reserves that are bought, if any are."""
        return design in (conventional, stochastic, improved) and not self._buys_reserves

    def clear(self, contest: Contest, market: Case, design: Design) -> Outcome:
        """Clear `market`, which is the case in other scenarios."""

        def on_kept_model(case: Case, solve: Solver) -> Outcome:
            with self._model((design, len(case.scenarios)), partial(design, case)) as m:
                change_wind(m, case)
                for farm, cap in wind_caps(case).items() if design is conventional else ():
                    m.day_ahead.cap[farm].set_value(cap)
                return solve_design(case, design.__name__, m, solve)

        return contest.clear(market, on_kept_model)

    def evaluate(self, outcomes: Mapping[str, Outcome], happened: Scenarios) -> dict[str, Outcome]:
        """Each `outcome.evaluate(happened)`, from one model in which each schedule is a scenario.

        It gives none if any schedule cannot be balanced, or if costs are quadratic: a scenario's
        numbers may not be squared.
        """
        positions = [replace(each._position, auctioned=False) for each in outcomes.values()]
        if not positions or (first := positions[0]).system.units.slope.any():
            return {}
        count, origins = len(positions), [each._figures for each in outcomes.values()]
        wind = Scenarios.from_arrays(happened.wind.columns, happened.paths()[0].repeat(count, 0))
        with doubts.suppressed():
            case, every = (self.case.replace(scenarios=each) for each in (happened, wind))
        try:
            with self._model(count, partial(_balancing, first.system, every.scenarios)) as m:
                change_wind(m, every)
                m.balancing.scheduled.set_scenarios([p.plan["output"][0] for p in positions])
                whole = balance(every, "", first, first, origins[0], m=m)._figures
        except NoSolution:
            return {}
        assert isinstance(whole, Evaluated)
        evaluated = {}
        for k, (name, outcome) in enumerate(outcomes.items()):
            cost = float(whole.costs[k])
            result = replace(whole.result, objective=cost, bound=cost)
            own = _OneOf(case, positions[k], m, result, origins[k], whole=whole, number=k)
            evaluated[name] = from_solved(outcome.design, own, outcome._position)
        return evaluated

    @contextmanager
    def _model(self, key: object, write: Callable[[], pyo.ConcreteModel]) -> Iterator[Any]:
        """A model that fails is not kept: finding the cause spoils it."""
        m = self._models.pop(key) if key in self._models else write()
        yield m
        self._models[key] = m

    @cached_property
    def _buys_reserves(self) -> bool:
        return has_reserve_prices(self.case)

    @cached_property
    def _pickled(self) -> bytes:
        return pickle.dumps(self.case)


def _balancing(system: System, scenarios: Scenarios) -> pyo.ConcreteModel:
    """The balancing of a schedule that is `scheduled` anew in each scenario."""
    m, units = pyo.ConcreteModel(), system.units.names
    scheduled = bilevel.Uncertain(units, values=np.zeros((len(scenarios), len(units))))
    scheduled.construct()
    m.balancing = write_balancing(
        system, scenarios, {"output": system.horizon.members(scheduled, units)}
    )
    m.balancing.scheduled = scheduled
    m.cost = pyo.Objective(expr=m.balancing.expectation())
    return m


@dataclass(frozen=True, kw_only=True)
class _OneOf(Evaluated):
    """The figures of a schedule that was balanced as the scenario `number` of a `whole`."""

    whole: Evaluated
    number: int

    @cached_property
    def costs(self) -> Floats:
        return self.whole.costs[[self.number]]

    @cached_property
    def delivered(self) -> Quantities:
        return {name: table[[self.number]] for name, table in self.whole.delivered.items()}

    @cached_property
    def balancing_network(self) -> Quantities:
        return {name: table[[self.number]] for name, table in self.whole.balancing_network.items()}

    @cached_property
    def balancing_prices(self) -> Floats:
        return self.whole.balancing_prices[[self.number]]


@lru_cache(maxsize=1)
def _received(case: bytes) -> KeptModels:
    return KeptModels(pickle.loads(case))
