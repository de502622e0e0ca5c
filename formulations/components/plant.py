"""The limits of a whole plant, whose cost segments may be several units: ramps, and regulation.

    −hₜ·ramp_down ≤ Σ Xₜ − Σ Xₜ₋₁ ≤ hₜ·ramp_up

Here hₜ is the later period's length, and X₀ the `initial` output, if there is one.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from formulations.components.columns import Columns
from formulations.components.market import Market
from formulations.horizon import Mask, Table
from formulations.offers import Floats


@dataclass(frozen=True, eq=False)
class Plants:
    """`of_unit` is each unit's plant. It may `rise` and `fall` so many MW into each period."""

    names: tuple[str, ...]
    of_unit: NDArray[np.intp]
    rise: Floats
    fall: Floats
    initial: Floats
    """By unit. NaN where the first period's output is free."""

    @classmethod
    def of(cls, units: Columns, names: tuple[str, ...], hours: Floats) -> Plants:
        """`names` are the units', and then any that are plants by themselves, with no ramps."""
        count, places = len(units.names), dict[str, int]()
        wholes = zip_longest(units.text("part_of"), names)
        of_unit = np.array([places.setdefault(w or name, len(places)) for w, name in wholes], int)

        def reach(column: str) -> Floats:
            by_plant = np.full((len(hours), len(places)), np.inf)
            by_plant[:, of_unit[:count]] = hours[:, None] * units[column]
            return by_plant

        initial = np.append(units["initial"][0], [np.nan] * (len(names) - count))
        return cls(tuple(places), of_unit, reach("ramp_up"), reach("ramp_down"), initial)

    def total(self, by_unit: Table) -> Table:
        """The sum over each plant's units, along the last axis."""
        addends = by_unit.astype(int) if by_unit.dtype == bool else by_unit
        if len(self.names) == len(self.of_unit):
            return addends
        sums = np.zeros((*addends.shape[:-1], len(self.names)), addends.dtype)
        np.add.at(sums.T, self.of_unit, addends.T)
        return sums

    def common(self, by_unit: Floats) -> Floats:
        """A number that each of a plant's units carries for the whole."""
        by_plant = np.empty((len(by_unit), len(self.names)))
        by_plant[:, self.of_unit] = by_unit
        return by_plant

    def before(self, by_plant: Table) -> Table:
        """Each period's table holds the period before, and the first the initial output."""
        earlier = np.empty_like(by_plant)
        earlier[..., 1:, :] = by_plant[..., :-1, :]
        earlier[..., 0, :] = self.total(self.initial)
        return earlier

    def can_bind(self, minimum: Floats, maximum: Floats) -> Mask:
        """Where a ramp is less than the furthest move between these limits of the units."""
        least, most = self.total(minimum), self.total(maximum)
        return (self.rise < most - self.before(least)) | (self.fall < self.before(most) - least)

    def step(self, output: Table, where: Mask) -> Table:
        """The change in each plant's output from the period before."""
        now = self.total(output)
        change = np.zeros_like(now)
        change[where] = now[where] - self.before(now)[where]
        return change

    def ramp(self, market: Market, output: Table, where: Mask) -> None:
        if where.any():
            market.rows("ramp", self.names, self.step(output, where), -self.fall, self.rise, where)

    def share(self, market: Market, name: str, moved: Table, limit: Floats, where: Mask) -> None:
        """The segments of a plant together move no further than its limit."""
        if (several := self.total(where) > 1).any():
            market.rows(
                name, self.names, self.total(moved), upper=self.common(limit), where=several
            )
