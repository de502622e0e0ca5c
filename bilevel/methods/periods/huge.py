"""Bilevel days on which one extensive form takes minutes, and a local search would take hours.

A held sweep on the incumbent's face gives the point. A priced sweep, at the mean scenario's prices
for the stores, gives the bound.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core.answer import Answer
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.methods.periods import sweeps
from bilevel.methods.periods.convex import failure, unfinished
from bilevel.methods.periods.followers import Followers
from bilevel.methods.periods.lagrangian import Prices, charged
from bilevel.periods import Periods

_TALL, _HUGE = 2000, 40_000
"""Such a day has more rows than these, in a period and in all, with one scenario."""

_SWEEPING = 0.85
"""The rest of the time is for verification, which has to solve every scenario afresh."""


def is_huge(periods: Periods, followers: Followers) -> bool:
    rows = len(followers.relaxation.rows) + sum(len(stage.rows) for stage in periods.problem.stages)
    return sweeps.can_sweep(periods, followers) and rows > max(_HUGE, _TALL * len(periods))


def solve(periods: Periods, followers: Followers, settings: Settings) -> Answer:
    """A good point and a bound."""
    known, settings = settings.incumbent, settings.within(_SWEEPING)
    if (form := sweeps.mean_form(periods, followers, settings)) is None:
        return failure(Status.UNKNOWN, settings)
    if (mean := form.minimise()).status != Status.OPTIMAL or mean.point is None:
        return failure(mean.status, form.settings)
    prices, point = Prices.of(form), None
    if reply := followers.reply(mean.point if known is None else known.point):
        face = sweeps.relaxed_periods(periods, followers, reply.face)
        held = replace(prices, first=np.zeros_like(prices.first))
        point = sweeps.held_sweep(charged(face, held), reply.point, settings)
    relaxed = charged(sweeps.relaxed_periods(periods, followers, followers.whole), prices)
    bound = max(mean.bound, sweeps.priced_sweep(relaxed, mean.point, settings))
    return unfinished(Answer(Status.FEASIBLE, "highs", point, bound), settings, can_go_on=False)
