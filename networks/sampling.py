"""Wind scenarios drawn from Beta distributions, tied together by a Gaussian copula."""

from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks.errors import CaseError, listed
from networks.scenarios import Scenarios, check_size
from networks.settings import Settings

# A deviation below this share of capacity is no uncertainty, and overflows the Beta's parameters.
_CERTAIN = 1e-6


def draw(wind: pd.DataFrame, settings: Settings) -> Scenarios:
    """A Latin hypercube: each farm takes every one of its strata once, in the copula's order."""
    mean, std = wind["mean"].to_numpy(), wind["std"].to_numpy()
    if (unknown := np.isnan(mean + std)).any():
        raise CaseError(
            f"Scenarios cannot be drawn for {listed(wind.index[unknown].tolist())}: give each farm "
            "a mean and a std in the wind table."
        )
    if wind.empty:
        return Scenarios.from_arrays(wind.index, np.empty((1, 0)))
    count = settings.samples
    check_size(count, len(wind), "samples")
    scores = _normal_scores(len(wind), settings)
    shares = np.empty((len(wind), count))
    # Scores go to farms in order of name, so that the order of rows changes nothing.
    for farm, score in zip(np.argsort(wind.index.to_numpy()), scores, strict=True):
        shares[farm, np.argsort(score)] = _stratum_means(mean[farm], std[farm], count)
    return Scenarios.from_arrays(wind.index, shares.T * wind["capacity"].to_numpy())


def _normal_scores(farms: int, settings: Settings) -> NDArray[np.float64]:
    """Standard normal draws, farms by samples, with one correlation between every pair."""
    correlation = settings.correlation
    common_variance = 1 + (farms - 1) * correlation
    if common_variance < 0:
        raise CaseError(
            f"{farms} farms cannot all have a correlation of {correlation:g} with each other. "
            f"The least possible is {-1 / (farms - 1):.4g}."
        )
    noise = np.random.default_rng(settings.seed).standard_normal((farms, settings.samples))
    common = noise.mean(axis=0)
    scores: NDArray[np.float64] = np.sqrt(1 - correlation) * (noise - common)
    scores += np.sqrt(common_variance) * common
    return scores


@lru_cache(maxsize=8)
def _stratum_means(mean: float, std: float, count: int) -> NDArray[np.float64]:
    """The mean of a Beta distribution in each of `count` equally likely intervals, in rising order.

    They average to `mean` exactly. With shapes a and b, and F the distribution function, the
    integral of t dF up to x is mean·F(x) − xᵃ(1 − x)ᵇ / ((a + b)·B(a, b)).
    """
    if std < _CERTAIN:
        return np.full(count, mean)
    # Cases that come with scenarios never need this import.
    from scipy import special

    weight = mean * (1 - mean) / std**2 - 1
    a, b = mean * weight, (1 - mean) * weight
    edges = special.betaincinv(a, b, np.arange(count + 1) / count)
    log_term = special.xlogy(a, edges) + special.xlog1py(b, -edges) - special.betaln(a, b)
    means = (a - count * np.diff(np.exp(log_term))) / (a + b)
    return np.asarray(np.clip(means, edges[:-1], edges[1:]), dtype=float)
