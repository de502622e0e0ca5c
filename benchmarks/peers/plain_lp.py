"""The cost of one schedule, by one hot-started LP a scenario."""

from __future__ import annotations

from collections.abc import Mapping

import highspy
import numpy as np

from benchmarks.peers.market import Market
from networks import Case


def evaluate(case: Case, schedule: Mapping[str, float]) -> float | None:
    """The expected cost, or None if some scenario has no optimum."""
    market, zeros = Market(case), np.zeros(len(case.wind))
    output = [
        market.whole.column(schedule[u.Index], schedule[u.Index], u.cost) for u in market.units
    ]
    wind = np.array(market.balancing(output, 1.0, zeros.tolist()), np.int32)
    highs, cost = market.whole.highs(), 0.0
    scenarios = case.scenarios
    for probability, available in zip(scenarios.probability, scenarios.wind.values, strict=True):
        highs.changeColsBounds(len(wind), wind, zeros, available)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        cost += probability * highs.getObjectiveValue()
    return cost
