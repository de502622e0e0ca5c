"""Scenarios drawn at random: wind from Beta distributions, and outages of units.

Wind follows Pinson, Madsen, Nielsen, Papaefthymiou and Klöckl (2009), "From probabilistic forecasts
to statistical scenarios of short-term wind power production": a Gaussian copula ties the farms
together, and its correlation between two periods falls exponentially with the time between them.
"""

from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks.checks import first_parts
from networks.correlations import square_root
from networks.errors import CaseError, listed
from networks.periods import Periods, ever
from networks.scenarios import Scenarios, check_size
from networks.settings import Settings

# A deviation below this share of capacity is no uncertainty, and overflows the Beta's parameters.
_CERTAIN = 1e-6


def draw(
    wind: pd.DataFrame,
    units: pd.DataFrame,
    periods: Periods,
    correlations: pd.DataFrame,
    settings: Settings,
) -> Scenarios:
    """Equally likely scenarios, or a single one if nothing is uncertain."""
    failing = units["outage_rate"].to_numpy() > 0
    count = settings.samples if len(wind) or failing.any() else 1
    check_size(count, len(periods.hours) * (len(wind) + int(failing.sum())), "samples")
    power = np.empty((count, len(periods.hours), 0))
    if len(wind):
        power = _wind(wind, periods, correlations, settings)
    available = _availability(units, periods, settings) if failing.any() else {}
    if not len(periods.names):
        power, available = power[:, 0], {name: mw[:, 0] for name, mw in available.items()}
    return Scenarios.from_arrays(wind.index, power, periods=periods.names, availability=available)


def _wind(
    wind: pd.DataFrame, periods: Periods, correlations: pd.DataFrame, settings: Settings
) -> NDArray[np.float64]:
    """A Latin hypercube: in each period a farm takes every stratum once, in the copula's order."""
    mean, std, capacity = (
        periods.spread("wind", column, wind[column].to_numpy())
        for column in ("mean", "std", "capacity")
    )
    if (unknown := ever(np.isnan(mean + std))).any():
        raise CaseError(
            f"Scenarios cannot be drawn for {listed(wind.index[unknown].tolist())}: give each farm "
            "a mean and a std in the wind table."
        )
    # Scores go to farms in order of name, so that the order of rows changes nothing.
    order = np.argsort(wind.index.to_numpy())
    scores = _between_farms(
        _over_time(len(wind), periods.hours, settings),
        wind.index[order].tolist(),
        correlations,
        settings.correlation,
    )
    shares = np.empty(scores.shape)
    for farm, ranked in zip(order, np.argsort(scores).swapaxes(0, 1), strict=True):
        for period, ranks in enumerate(ranked):
            strata = _stratum_means(mean[period, farm], std[period, farm], settings.samples)
            shares[period, farm, ranks] = strata
    return shares.transpose(2, 0, 1) * capacity


def _over_time(farms: int, hours: NDArray[np.float64], settings: Settings) -> NDArray[np.float64]:
    """Standard normal draws by period, farm and sample: an autoregression for each farm."""
    rng = np.random.default_rng(settings.seed)
    noise = rng.standard_normal((len(hours), farms, settings.samples))
    for period, kept in enumerate(settings.autocorrelation ** _gaps(hours), start=1):
        noise[period] = kept * noise[period - 1] + np.sqrt(1 - kept**2) * noise[period]
    return noise


def _gaps(hours: NDArray[np.float64]) -> NDArray[np.float64]:
    """The hours from the middle of each period to the middle of the next."""
    return (hours[:-1] + hours[1:]) / 2


def _between_farms(
    noise: NDArray[np.float64], farms: list[str], matrix: pd.DataFrame, correlation: float
) -> NDArray[np.float64]:
    """Independent draws, mixed so that each pair of farms has its correlation."""
    if len(matrix):
        return square_root(matrix, farms, correlation) @ noise
    common_variance = 1 + (len(farms) - 1) * correlation
    if common_variance < 0:
        raise CaseError(
            f"{len(farms)} farms cannot all have a correlation of {correlation:g} with each other. "
            f"The least possible is {-1 / (len(farms) - 1):.4g}."
        )
    common = noise.mean(axis=1, keepdims=True)
    scores: NDArray[np.float64] = np.sqrt(1 - correlation) * (noise - common)
    scores += np.sqrt(common_variance) * common
    return scores


def _availability(
    units: pd.DataFrame, periods: Periods, settings: Settings
) -> dict[str, NDArray[np.float64]]:
    """MW by sample and period of each unit that can fail, by a Markov chain with two states.

    A unit is out with probability `outage_rate` in every period, and an outage lasts
    `repair_time` hours on average. Over t hours such a chain keeps its state with probability
    exp(−t / (repair_time·(1 − outage_rate))), and otherwise draws it afresh.
    """
    capacity = periods.spread("units", "capacity", units["capacity"].to_numpy())
    rate, repair = units["outage_rate"].to_numpy(), units["repair_time"].to_numpy()
    head, count = first_parts(units["part_of"].to_numpy()), settings.samples
    rng = np.random.default_rng([settings.seed, 1])
    running: dict[int, NDArray[np.bool_]] = {}
    for row in np.argsort(units.index.to_numpy()):
        if rate[row] > 0 and head[row] not in running:
            with np.errstate(divide="ignore", invalid="ignore"):
                kept = np.exp(-_gaps(periods.hours) / (repair[row] * (1 - rate[row])))
            states = [(rng.permutation(count) + rng.random()) / count >= rate[row]]
            for chance in kept:
                afresh = rng.random(count) >= rate[row]
                states.append(np.where(rng.random(count) < chance, states[-1], afresh))
            running[head[row]] = np.column_stack(states)
    return {
        units.index[row]: np.where(running[head[row]], capacity[:, row].clip(min=0.0), 0.0)
        for row in np.flatnonzero(rate > 0).tolist()
    }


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
