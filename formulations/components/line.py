"""AC lines in the DC power flow, the same in both stages:

flow = susceptance·(angle at from_bus − angle at to_bus − shift),  min_flow ≤ flow ≤ max_flow.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from formulations.components.columns import Columns
from formulations.components.component import Component, Quantities
from formulations.components.market import Market
from formulations.horizon import Mask
from formulations.offers import Floats
from networks import Case, Grid, Scenarios

_PHYSICS = ("susceptance", "shift", "min_flow", "max_flow", "zero_reactance")


@dataclass(frozen=True, eq=False)
class Lines(Component):
    """`start` and `end` are positions of buses. The `references` are the buses at angle zero."""

    start: NDArray[np.intp]
    end: NDArray[np.intp]
    references: Mask
    susceptance: Floats
    shift: Floats
    min_flow: Floats
    max_flow: Floats
    zero_reactance: Mask

    @classmethod
    def of(cls, case: Case) -> Lines:
        lines, references = Columns(case, "lines"), set(case.grid.references)
        physics = {grid: _physics(grid) for grid in set(case.grids)}
        b, shift, least, most, zero = np.stack([physics[grid] for grid in case.grids], axis=1)
        at_zero = np.array([bus in references for bus in case.grid.buses], bool)
        ends = lines.buses("from_bus"), lines.buses("to_bus")
        return cls(lines.names, *ends, at_zero, b, shift, least, most, zero > 0)

    def day_ahead(self, market: Market) -> None:
        angle = market.variables("angle", market.buses, where=~self.references)
        near, far, b = angle[:, self.start], angle[:, self.end], self.susceptance
        flow = b * near + -b * far
        shifted = self.shift != 0
        flow[shifted] -= (b * self.shift)[shifted]
        if (shorted := self.zero_reactance).any():
            # With no reactance, a line holds its angles together and carries whatever that takes.
            flow[shorted] = market.variables("free_flow", self.names, where=shorted)[shorted]
            market.rows("same_angle", self.names, near - far, self.shift, self.shift, shorted)
        flow = market.expressions("flow", self.names, flow)
        market.rows("line_limit", self.names, flow, self.min_flow, self.max_flow)
        market.inject(self.start, -flow)
        market.inject(self.end, flow)

    def balancing(self, market: Market, plan: Quantities, scenarios: Scenarios) -> None:
        self.day_ahead(market)


def _physics(grid: Grid) -> Floats:
    place = grid.lines.columns.tolist().index
    return grid.lines.to_numpy(object)[:, list(map(place, _PHYSICS))].T.astype(float)
