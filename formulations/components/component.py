"""What every component does, and what more those do that are paid."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from formulations.components.market import Market
from formulations.horizon import Horizon, Table
from formulations.offers import Floats, Kind
from networks import Scenarios

Quantities: TypeAlias = Mapping[str, Table]
"""Tables by the name that they have on a market's block, such as `output`.

In a plan they may be variables. In real time they have a first axis for scenarios.
"""


@dataclass(frozen=True, eq=False)
class Component(ABC):
    """All the things of one kind in a case. Their numbers are arrays [period, name]."""

    names: tuple[str, ...]

    @abstractmethod
    def day_ahead(self, market: Market) -> None:
        """Write variables, rows, injections and costs into the day-ahead market."""

    @abstractmethod
    def balancing(self, market: Market, plan: Quantities, scenarios: Scenarios) -> None:
        """The same for one scenario, after the day-ahead `plan`. Its cost is the whole cost."""


class Waster(Component):
    """A component that a linear program can make throw energy away, as the real thing cannot."""

    wastes_by: ClassVar[str]
    """What the solution then has, as in "a store that ..."."""

    @abstractmethod
    def waste(self, quantities: Quantities) -> Floats:
        """The MW so thrown away."""


@dataclass(frozen=True, eq=False)
class Participants(Component):
    """Components that are settled. `at` is the position of each one's bus."""

    at: NDArray[np.intp]

    kind: ClassVar[Kind]
    results: ClassVar[tuple[str, ...]]
    """The `Quantities` that it writes, in both stages."""

    @property
    def kinds(self) -> list[Kind]:
        return [self.kind] * len(self.names)

    @property
    def sign(self) -> Floats:
        """Turns output into the MW that tables show, where loads count what they consume."""
        return np.where([kind in (Kind.LOAD, Kind.ELASTIC_LOAD) for kind in self.kinds], -1.0, 1.0)

    def plan(self, block: Any, horizon: Horizon) -> Quantities:
        """Its variables on a day-ahead block."""
        return {name: horizon.members(block.component(name), self.names) for name in self.results}

    def within_limits(self, plan: Quantities) -> Quantities:
        """A solver may pass a limit by its tolerance, and balancing would then have no room."""
        return plan

    def output(self, quantities: Quantities) -> Table:
        """The MW that each puts in at its bus."""
        return quantities[self.results[0]]

    def with_output(self, output: Floats) -> Quantities:
        """The quantities that give this output."""
        return {self.results[0]: output}

    def revenue(self, quantities: Quantities, prices: Floats) -> Floats:
        """What each receives an hour, at `prices` by bus."""
        return np.asarray(prices[..., self.at] * self.output(quantities))

    def production_cost(self, quantities: Quantities) -> Floats:
        """An hour, for each."""
        return np.zeros(self.output(quantities).shape)

    def flexibility_cost(self, plan: Quantities, real: Quantities, scenarios: Scenarios) -> Floats:
        """What leaving the plan, or going without, adds to that."""
        return np.zeros(self.output(real).shape)


@dataclass(frozen=True, eq=False)
class Sellers(Participants):
    """Participants with a schedule: an output from `minimum` to `maximum`, offered at a cost."""

    minimum: Floats
    maximum: Floats
    cost: Floats
    slope: Floats

    @property
    def coupled(self) -> NDArray[np.bool_]:
        """Those whose limits tie one period to another, or one offer to another."""
        return np.zeros(len(self.names), bool)

    def sold(self, quantities: Quantities) -> Table:
        """The MW that `cost` is asked for."""
        return self.output(quantities)

    def within_limits(self, plan: Quantities) -> Quantities:
        return self.with_output(np.clip(self.output(plan), self.minimum, self.maximum))
