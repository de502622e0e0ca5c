"""Confidence intervals: for the mean of a sample, and for a total over dependent days."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from formulations.offers import Floats

_RESAMPLES = 10_000


class Estimate(NamedTuple):
    """A figure and the ends of its interval, which are NaN if the data are too few to give any."""

    value: float
    low: float = math.nan
    high: float = math.nan

    def columns(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def sample_mean(values: Floats, confidence: float) -> Estimate:
    """The mean of independent draws, with Student's interval."""
    mean, count = float(values.mean()), len(values)
    if count < 2:
        return Estimate(mean)
    reach = float(_student(count - 1, confidence) * values.std(ddof=1) / math.sqrt(count))
    return Estimate(mean, mean - reach, mean + reach)


def block_total(daily: Floats, block: int, confidence: float) -> Estimate:
    """The sum of `daily`, with an interval from a circular bootstrap of runs of `block` days.

    Plain percentiles are too narrow when the blocks are few. The distance of each from the total
    is widened by Student's quantile over the normal one, and by Bessel's correction.
    """
    total, days = float(daily.sum()), len(daily)
    blocks = days / block
    if blocks < 2:
        return Estimate(total)
    running = np.concatenate([[0.0], np.cumsum(np.tile(daily, 2))])
    whole, rest = divmod(days, block)
    random, totals = np.random.default_rng(0), np.zeros(_RESAMPLES)
    for length in [*[block] * whole, rest]:
        starts = random.integers(days, size=_RESAMPLES)
        totals += running[starts + length] - running[starts]
    tail = (1 - confidence) / 2
    widening = _student(blocks - 1, confidence) / scipy.special.ndtri(1 - tail)
    widening *= math.sqrt(blocks / (blocks - 1))
    low, high = total + widening * (np.quantile(totals, [tail, 1 - tail]) - total)
    return Estimate(total, float(low), float(high))


def _student(freedom: float, confidence: float) -> float:
    return float(scipy.special.stdtrit(freedom, (1 + confidence) / 2))
