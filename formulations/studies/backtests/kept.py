"""Write a backtest's models once, and give them each hour's wind.

Writing a Pyomo model takes about as long as solving it. Where only the wind differs from hour to
hour, the three main designs' models differ only in their scenarios and in the conventional caps.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import Any

import pyomo.core as pyo

from formulations.components import Market, System
from formulations.components.reserve import has_reserve_prices
from formulations.designs import Design, conventional, improved, stochastic
from formulations.forecasts.reports import wind_caps
from formulations.markets import change_wind, write_balancing
from formulations.outcomes.outcome import Outcome, balance
from formulations.outcomes.solved import solve_design
from formulations.solving import Solver
from formulations.studies.contest import Contest
from networks import Case, Scenarios


@dataclass(frozen=True, eq=False)
class KeptModels:
    """A case, and the models that have been written of it in this process.

    It has no periods, ramps or stores. Its outcomes share the models, so each must be read
    before the next is made. Scenarios hold nothing but wind, and keep their probabilities.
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
            with self._model(design, partial(design, case)) as m:
                change_wind(m, case)
                for farm, cap in wind_caps(case).items() if design is conventional else ():
                    m.day_ahead.cap[farm].set_value(cap)
                return solve_design(case, design.__name__, m, solve)

        return contest.clear(market, on_kept_model)

    def evaluate(self, outcome: Outcome, scenarios: Scenarios) -> Outcome:
        """As `outcome.evaluate(scenarios)`."""
        case, position = self.case.replace(scenarios=scenarios), outcome._position
        with self._model(_balancing, partial(_balancing, position.system, scenarios)) as m:
            change_wind(m, case)
            for variable, mw in zip(m.output.values(), position.plan["output"].flat, strict=True):
                variable.fix(float(mw))
            return balance(case, outcome.design, position, position, outcome._figures, m=m)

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
    """The balancing of a schedule that is given by fixing `output`."""
    m = pyo.ConcreteModel()
    schedule = Market(m, system.horizon, system.buses)
    schedule.variables("output", system.units.names)
    m.balancing = write_balancing(system, scenarios, schedule.tables)
    m.cost = pyo.Objective(expr=m.balancing.expectation())
    return m


@lru_cache(maxsize=1)
def _received(case: bytes) -> KeptModels:
    return KeptModels(pickle.loads(case))
