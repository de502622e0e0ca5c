"""Strictly proper scores of a forecast with distribution F and density f. Lower is better.

The continuous ranked probability score is ∫(F(u) − 1{u ≥ outcome})² du, and the logarithmic score
is −log f(outcome).
"""

from __future__ import annotations

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from formulations.errors import DesignError
from formulations.offers import Floats


def beta_shapes(mean: ArrayLike, std: ArrayLike) -> tuple[Floats, Floats]:
    """The shapes a and b of the Beta distributions with these means and deviations."""
    means, stds = np.broadcast_arrays(np.asarray(mean, float), np.asarray(std, float))
    if (wrong := ~(possible(means, stds) & (stds > 0))).any():
        raise DesignError(
            f"No Beta distribution has a mean of {means[wrong][0]:g} and a standard deviation of "
            f"{stds[wrong][0]:g}, per unit of capacity. It needs 0 < std² < mean × (1 − mean)."
        )
    total = means * (1 - means) / stds**2 - 1
    return means * total, (1 - means) * total


def possible(mean: Floats | float, std: Floats | float) -> NDArray[np.bool_]:
    """Whether a Beta distribution has this mean and deviation, counting certainty as one."""
    room = mean * (1 - mean)
    return np.asarray((std**2 < room) | ((std == 0) & (room >= 0)))


def crps_beta(outcome: ArrayLike, *, mean: ArrayLike, std: ArrayLike) -> Floats:
    """The score of Beta forecasts, in closed form. All is per unit of capacity, and broadcasts.

    The score is E|X − y| − ½E|X − X′|, for an outcome y and independent draws X and X′.
    """
    a, b = beta_shapes(mean, std)
    y = _finite(outcome, "outcome")
    within = np.clip(y, 0, 1)
    distance = y * (2 * scipy.special.betainc(a, b, within) - 1) + a / (a + b) * (
        1 - 2 * scipy.special.betainc(a + 1, b, within)
    )
    half_spread = (
        2 / (a + b) * np.exp(scipy.special.betaln(2 * a, 2 * b) - 2 * scipy.special.betaln(a, b))
    )
    return np.asarray(distance - half_spread)


def crps_empirical(
    outcome: ArrayLike, *, members: ArrayLike, probabilities: ArrayLike | None = None
) -> Floats:
    """The exact score of forecasts that are lists of values, along the last axis of `members`.

    They are equally likely unless `probabilities` says otherwise. With one member, the score is
    the absolute error.
    """
    values, y = np.atleast_1d(_finite(members, "member")), _finite(outcome, "outcome")
    if not values.shape[-1]:
        raise DesignError("A forecast needs at least one member.")
    weights = np.full(values.shape, 1 / values.shape[-1])
    if probabilities is not None:
        weights = np.broadcast_to(_finite(probabilities, "probability"), values.shape)
        if (weights < 0).any() or not np.allclose(weights.sum(axis=-1), 1):
            raise DesignError("A forecast's probabilities must be at least 0 and sum to 1.")
    order = np.argsort(values, axis=-1)
    values, weights = (np.take_along_axis(array, order, -1) for array in (values, weights))
    below = np.cumsum(weights, axis=-1)[..., :-1]
    half_spread = (below * (1 - below) * np.diff(values, axis=-1)).sum(axis=-1)
    return np.asarray((weights * np.abs(values - y[..., None])).sum(axis=-1) - half_spread)


def beta_divergence(reported: ArrayLike, true: float, std: float) -> Floats:
    """∫(F − G)² for Betas F and G with the `reported` and `true` means and one deviation.

    It is how far F's expected score under G exceeds G's own, which is the least possible.
    """
    if std == 0:
        return np.asarray(np.abs(np.asarray(reported, float) - true))
    shapes, truth = beta_shapes(reported, std), beta_shapes(true, std)

    def squared_difference(u: float) -> Floats:
        return np.asarray(
            (scipy.special.betainc(*shapes, u) - scipy.special.betainc(*truth, u)) ** 2
        )

    # A narrow distribution rises so steeply at its mean that the quadrature could step over it.
    steps = np.unique(np.append(np.asarray(reported, float), true))
    return np.asarray(scipy.integrate.quad_vec(squared_difference, 0, 1, points=steps.tolist())[0])


def log_score_beta(outcome: ArrayLike, *, mean: ArrayLike, std: ArrayLike) -> Floats:
    """The logarithmic score of Beta forecasts. All is per unit of capacity, and broadcasts.

    An outcome that the forecast rules out scores infinity.
    """
    a, b = beta_shapes(mean, std)
    y = _finite(outcome, "outcome")
    within = np.clip(y, 0, 1)
    density = (
        scipy.special.xlogy(a - 1, within)
        + scipy.special.xlog1py(b - 1, -within)
        - scipy.special.betaln(a, b)
    )
    return np.where(y == within, -density, np.inf)


def beta_log_divergence(reported: ArrayLike, true: float, std: float) -> Floats:
    """As `beta_divergence`, for the logarithmic score: the mean of log(g/f) under the truth g."""
    if std == 0:
        if true:
            raise DesignError("The log score needs a density, and a farm with a std of 0 has none.")
        return np.zeros(np.shape(reported))
    (a, b), (p, q) = beta_shapes(reported, std), beta_shapes(true, std)
    logs = scipy.special.digamma([p, q]) - scipy.special.digamma(p + q)
    shapes = (p - a) * logs[0] + (q - b) * logs[1]
    return np.asarray(scipy.special.betaln(a, b) - scipy.special.betaln(p, q) + shapes)


def empirical_divergence(sample: Floats, shift: float) -> float:
    """∫(F − G)², where G is the distribution of `sample` and F is that of `sample + shift`."""
    ordered = np.sort(sample)
    steps = np.sort(np.concatenate([ordered, ordered + shift]))
    below, shifted = (np.searchsorted(x, steps[:-1], "right") for x in (ordered, ordered + shift))
    return float(((below - shifted) / len(sample)) ** 2 @ np.diff(steps))


def _finite(values: ArrayLike, what: str) -> Floats:
    array = np.asarray(values, float)
    if not np.isfinite(array).all():
        raise DesignError(f"Every {what} must be a finite number.")
    return array
