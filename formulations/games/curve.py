"""Prices, profit and cost against a farm's quantity: a parabola at most, between breakpoints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from formulations.offers import Floats

_DRAWN_POINTS = 200
"""A parabola as wide as the whole curve is tabulated at this many points."""


@dataclass(frozen=True)
class Curve:
    """A row for each edge, with its values at the start, the middle and the end.

    `rent` is the expected margin on what the farm delivers, at balancing prices.
    """

    quantity: Floats
    schedule: Floats
    day_ahead_price: Floats
    balancing_price: Floats
    rent: Floats
    cost: Floats

    @classmethod
    def joined(cls, curves: Sequence[Curve]) -> Curve:
        columns = ([getattr(curve, part.name) for curve in curves] for part in fields(cls))
        return cls(*(np.concatenate([np.zeros((0, 3)), *column]) for column in columns))

    def __len__(self) -> int:
        return len(self.quantity)

    def __getitem__(self, edges: NDArray[np.intp] | NDArray[np.bool_]) -> Curve:
        return Curve(*(getattr(self, part.name)[edges] for part in fields(self)))

    @property
    def profit(self) -> Floats:
        return (self.day_ahead_price - self.balancing_price) * self.schedule + self.rent

    @property
    def length(self) -> Floats:
        return self.quantity[:, 2] - self.quantity[:, 0]

    def stretches(self, reach: float) -> Floats:
        """The least and greatest quantity of each run of edges with no gap wider than `reach`."""
        starts, ends = self.quantity[:, 0], np.maximum.accumulate(self.quantity[:, 2])
        gaps = np.flatnonzero(starts[1:] - ends[:-1] > reach)
        return np.column_stack(
            [np.append(starts[:1], starts[gaps + 1]), np.append(ends[gaps], ends[-1:])]
        )

    def inside(self, reach: float) -> Curve:
        """Each edge less `reach` at either end, which is clear of any tie at a breakpoint."""
        long = self[self.length > reach]
        margin = np.minimum(reach / long.length, 0.5)
        return long.part(margin, 1 - margin)

    def part(self, start: Floats, end: Floats) -> Curve:
        """Each edge from one share of its length to another."""
        shares = np.linspace(start, end, 3, axis=1)
        return Curve(*(_parabola(values, shares) for values in vars(self).values()))

    def points(self, shares: Floats) -> Curve:
        return self.part(shares, shares)

    def at(self, quantities: Floats) -> Curve:
        """The points at these quantities. At a jump, that is the limit from the left."""
        ends = np.maximum.accumulate(self.quantity[:, 2])
        starts = self.quantity[:, 0]
        after = np.minimum(np.searchsorted(ends, quantities), len(self) - 1)
        before = np.maximum(after - 1, 0)
        # Rounding can leave a quantity just past the last edge before a gap.
        edges = self[
            np.where(quantities - ends[before] < starts[after] - quantities, before, after)
        ]
        length = np.where(edges.length > 0, edges.length, 1.0)
        return edges.points(np.clip((quantities - edges.quantity[:, 0]) / length, 0.0, 1.0))

    def peaks(self, values: Floats) -> Curve:
        """The point of each edge at which `values` are highest."""
        start, middle, end = values.T
        slope, bend = 4 * middle - 3 * start - end, 2 * (start + end) - 4 * middle
        inside = (slope > 0) & (slope + 2 * bend < 0)
        return self.points(np.where(inside, -slope / np.where(inside, 2 * bend, 1.0), end > start))

    def snapped(self, exact: Curve, reach: float) -> Curve:
        """These prices, with the ends of edges moved to any breakpoint of `exact` within reach."""
        marks, ends = np.unique(exact.quantity[:, ::2]), self.quantity[:, ::2]
        nearest = marks[np.searchsorted((marks[1:] + marks[:-1]) / 2, ends)]
        ends = np.where(np.abs(nearest - ends) <= reach, nearest, ends)
        quantity = np.linspace(ends[:, 0], ends[:, 1], 3, axis=1)
        same = exact.at(quantity.ravel())
        schedule, cost = (part[:, 0].reshape(-1, 3) for part in (same.schedule, same.cost))
        return replace(self, quantity=quantity, schedule=schedule, cost=cost)

    def table(self, reach: float) -> pd.DataFrame:
        """Points to be joined by lines, with a row of NaN in each gap wider than `reach`."""
        bent = ~np.isclose(self.profit[:, ::2].mean(axis=1), self.profit[:, 1], rtol=1e-9)
        bent |= ~np.isclose(self.cost[:, ::2].mean(axis=1), self.cost[:, 1], rtol=1e-9)
        share = self.length / max(np.ptp(self.quantity), reach)
        steps = 1 + bent * (_DRAWN_POINTS * share).astype(int)
        edge = np.repeat(np.arange(len(self)), steps + 1)
        points = self[edge].points(
            (np.arange(len(edge)) - np.searchsorted(edge, edge)) / steps[edge]
        )
        columns = {
            "quantity": points.quantity,
            "profit": points.profit,
            "day_ahead_price": points.day_ahead_price,
            "balancing_price": points.balancing_price,
            "surplus": -points.cost,
        }
        rows = np.column_stack([column[:, 0] for column in columns.values()]) + 0.0
        gaps = np.flatnonzero((np.diff(rows[:, 0]) > reach) & (np.diff(edge) > 0)) + 1
        rows = np.insert(rows, gaps, np.nan, axis=0)
        repeats = np.isclose(rows[1:], rows[:-1], rtol=1e-9).all(axis=1)
        return pd.DataFrame(rows[np.append(True, ~repeats)], columns=list(columns))


def _parabola(values: Floats, shares: Floats) -> Floats:
    start, middle, end = values[:, :1], values[:, 1:2], values[:, 2:]
    line = start * (1 - shares) + end * shares
    return np.asarray(line + 4 * (middle - (start + end) / 2) * shares * (1 - shares))
