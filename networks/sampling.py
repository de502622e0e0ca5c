"""Wind scenarios drawn from Beta distributions, tied together by a Gaussian copula."""

from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks.errors import CaseError, listed, quoted
from networks.scenarios import Scenarios, check_size
from networks.settings import Settings

# A deviation below this share of capacity is no uncertainty, and overflows the Beta's parameters.
_CERTAIN = 1e-6


def beta_shapes(wind: pd.DataFrame, bias: float) -> pd.DataFrame:
    """The alpha and beta of each farm with its mean scaled by `bias`; infinite if it is certain."""
    if not 0 < bias < np.inf:
        raise CaseError(f"The forecast bias must be a positive number, not {bias:g}.")
    mean, std = wind["mean"].to_numpy() * bias, wind["std"].to_numpy()
    if (unknown := np.isnan(mean) | np.isnan(std)).any():
        raise CaseError(
            f"Scenarios cannot be drawn for {listed(wind.index[unknown].tolist())}: give each farm "
            "a mean and a std in the wind table."
        )
    impossible = (mean > 1) | ((std > 0) & (std**2 >= mean * (1 - mean)))
    if impossible.any():
        raise CaseError(*(_too_biased(wind, int(i), bias) for i in np.flatnonzero(impossible)))
    certain = std < _CERTAIN
    weight = mean * (1 - mean) / np.where(certain, 1, std) ** 2 - 1
    shapes = np.where(certain, np.inf, [mean * weight, (1 - mean) * weight])
    return pd.DataFrame({"alpha": shapes[0], "beta": shapes[1]}, index=wind.index)


def _too_biased(wind: pd.DataFrame, farm: int, bias: float) -> str:
    mean, std = wind["mean"].iloc[farm], wind["std"].iloc[farm]
    reach = np.sqrt(0.25 - std**2)
    return (
        f"A forecast bias of {bias:g} gives {quoted(wind.index[farm])} a mean of {mean * bias:.4g} "
        f"of its capacity, which no Beta distribution with std {std:g} has. Keep the bias between "
        f"{(0.5 - reach) / mean:.3g} and {(0.5 + reach) / mean:.3g}."
    )


def draw(wind: pd.DataFrame, settings: Settings, bias: float = 1.0) -> Scenarios:
    """A Latin hypercube: each farm takes every one of its strata once, in the copula's order."""
    shapes = beta_shapes(wind, bias)
    if wind.empty:
        return Scenarios.from_arrays(wind.index, np.empty((1, 0)))
    count = settings.samples
    check_size(count, len(wind), "samples")
    scores = normal_scores(len(wind), settings)
    shares = np.empty((len(wind), count))
    # Scores go to farms in order of name, so that the order of rows changes nothing.
    for farm, score in zip(np.argsort(wind.index.to_numpy()), scores, strict=True):
        alpha, beta = shapes.iloc[farm]
        if np.isinf(alpha):
            shares[farm] = wind["mean"].iloc[farm] * bias
        else:
            shares[farm, np.argsort(score)] = _stratum_means(alpha, beta, count)
    return Scenarios.from_arrays(wind.index, shares.T * wind["capacity"].to_numpy())


def normal_scores(farms: int, settings: Settings) -> NDArray[np.float64]:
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
def _stratum_means(a: float, b: float, count: int) -> NDArray[np.float64]:
    """The mean of Beta(a, b) within each of `count` equally likely intervals, in rising order.

    They average to the distribution's mean exactly. With m that mean and F the distribution
    function, the integral of t dF up to x is m·F(x) − xᵃ(1 − x)ᵇ / ((a + b)·B(a, b)).
    """
    # Cases that come with scenarios never need this import.
    from scipy import special

    edges = special.betaincinv(a, b, np.arange(count + 1) / count)
    log_term = special.xlogy(a, edges) + special.xlog1py(b, -edges) - special.betaln(a, b)
    means = (a - count * np.diff(np.exp(log_term))) / (a + b)
    return np.asarray(np.clip(means, edges[:-1], edges[1:]), dtype=float)
