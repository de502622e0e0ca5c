"""Line losses in linear pieces, after Cory-Wright, Philpott and Zakeri (2018).

A line of resistance r loses r·f²/base_mva MW of a flow f, half at each end, so what reaches a bus
is concave in the flows. The parabola is replaced by its chords between equally spaced flows from 0
to the line's rating, each way, and `loss` is at least every chord. The market thus stays a linear
program that loses nothing at no flow, which is all that the payment guarantees ask for. Where a
price is zero or less it may choose to lose more than the chords say: a fictitious loss.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from formulations.components.component import Quantities, Waster
from formulations.components.line import Lines
from formulations.components.market import Market
from formulations.errors import DesignError
from formulations.offers import Floats
from networks import Case, Scenarios


@dataclass(frozen=True, eq=False)
class Losses(Waster):
    """Chord k of a line is slope·|f| + intercept, in arrays [period, line, k]."""

    lines: Lines
    slope: Floats
    intercept: Floats
    most: Floats

    wastes_by = "a fictitious loss, above what a line's flow causes"

    @classmethod
    def of(cls, case: Case, lines: Lines) -> Losses:
        curvature = case.by_period("lines", "resistance") / case.base_mva
        if not curvature.any():
            raise DesignError("Losses need a resistance in the lines table, and no line has one.")
        demand = np.abs(case.by_period("loads", "demand")).sum(axis=1, keepdims=True)
        supply = sum(case.by_period(t, "capacity").sum() for t in ("units", "wind", "storage"))
        rating = np.maximum(lines.max_flow, -lines.min_flow)
        # A line with no rating spreads its pieces over the demand. The last one goes on from there.
        span = np.where(np.isfinite(rating), rating, demand.max())
        ends = span[..., None] * np.linspace(0, 1, case.loss_pieces + 1)
        low, high = ends[..., :-1], ends[..., 1:]
        slope, intercept = curvature[..., None] * (low + high), -curvature[..., None] * low * high
        furthest = np.where(np.isfinite(rating), rating, supply + demand)
        return cls(lines.names, lines, slope, intercept, _chords(slope, intercept, furthest))

    def day_ahead(self, market: Market) -> None:
        loss, flow = market.variables("loss", self.names, 0.0, self.most), market.tables["flow"]
        pieces = [(name, k + 1) for name in self.names for k in range(self.slope.shape[2])]
        shape = (len(loss), len(pieces))
        least, lossy = self.intercept.reshape(shape), self.slope.reshape(shape) > 0
        for name, way in (("forward_loss", 1), ("backward_loss", -1)):
            body = loss[..., None] - way * self.slope * flow[..., None]
            market.rows(name, pieces, body.reshape(shape), lower=least, where=lossy)
        market.inject(self.lines.start, -0.5 * loss)
        market.inject(self.lines.end, -0.5 * loss)

    def balancing(self, market: Market, plan: Quantities, scenarios: Scenarios) -> None:
        self.day_ahead(market)

    def physical(self, flow: Floats) -> Floats:
        """The loss that the chords give for these flows."""
        return _chords(self.slope, self.intercept, flow)

    def waste(self, quantities: Quantities) -> Floats:
        return np.asarray(quantities["loss"] - self.physical(quantities["flow"]))


def _chords(slope: Floats, intercept: Floats, flow: Floats) -> Floats:
    return np.asarray((slope * np.abs(flow)[..., None] + intercept).max(axis=-1, initial=0.0))
