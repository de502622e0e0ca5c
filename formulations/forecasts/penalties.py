"""The penalty that the CRPS design adds to the offer of a farm that forecasts poorly."""

from __future__ import annotations

import numpy as np
import pandas as pd

from formulations import tolerances
from formulations.errors import DesignError, unknown
from formulations.forecasts import scoring
from formulations.forecasts.records import FarmRecord, Record, read_record
from formulations.forecasts.reports import beta_farms, biases
from formulations.offers import ByName
from networks import Case

SCALE = np.linspace(0.3, 1.7, 15)
"""The biases that set the scale: the worst of them is penalised by the dearest unit's offer."""

_DIVERGENCES = {"crps": scoring.beta_divergence, "log": scoring.beta_log_divergence}


def wind_penalties(
    case: Case,
    *,
    forecast_bias: float | ByName | None = None,
    record: Record | None = None,
    score: str = "crps",
) -> pd.Series[float]:
    """Each farm's penalty per MWh, for how far its expected CRPS exceeds the least possible.

    Without a `record`, the case's Beta distributions are the truth, and the farms report
    `forecast_bias` times the mean. A `record` is a table or a file with a row for each past
    forecast, in MW: `farm`, `outcome`, and either `forecast`, with `std` if it was a Beta
    distribution, or the members of an ensemble in columns whose names start with `forecast`.
    Farms without rows go unpenalised. Over several periods, a farm has one penalty, for its mean
    score.

    `score` is "crps", or "log" for the logarithmic score, whose expected excess is the
    Kullback-Leibler divergence. That needs the true densities, so it takes no record.
    """
    if score not in _DIVERGENCES:
        raise unknown("score", score, _DIVERGENCES)
    if record is not None and score != "crps":
        raise DesignError("A record is scored by CRPS: the log score needs the true distribution.")
    if not len(case.wind):
        raise DesignError("CRPS has nothing to score: this case has no wind farm.")
    if not len(case.units):
        raise DesignError("The CRPS penalty is scaled by the dearest unit, and this case has none.")
    if record is None:
        shares = _shares_from_truth(case, forecast_bias, score)
    else:
        histories = read_record(record, dict(case.wind["capacity"]))
        shares = {farm: _share_from_history(history) for farm, history in histories.items()}
    cost, slope, most = (case.by_period("units", name) for name in ("cost", "slope", "capacity"))
    dearest = (cost + slope * most).max(initial=0.0)
    penalties = [dearest * shares.get(farm, 0.0) for farm in case.wind.index]
    return pd.Series(penalties, case.wind.index, name="penalty")


def _shares_from_truth(
    case: Case, forecast_bias: float | ByName | None, score: str
) -> dict[str, float]:
    distributions = beta_farms(case)
    if not distributions:
        raise DesignError(
            "CRPS has nothing to score: no farm has a distribution. Give the farms a mean and "
            "std in the wind table, or pass a record of their past forecasts and outcomes."
        )
    shares = {}
    for farm, bias in biases(case, forecast_bias).items():
        means, stds = distributions[farm]
        scale = SCALE[scoring.possible(means * SCALE[:, None], stds).all(axis=1)]
        reported, *others = case.hours @ [
            _DIVERGENCES[score](mean * np.append(bias, scale), mean, std)
            for mean, std in zip(means, stds, strict=True)
        ]
        shares[farm] = _ratio(reported, max(others))
    return shares


def _share_from_history(history: FarmRecord) -> float:
    """The mean score's excess over a fair one, as a share of what the scale's worst bias adds.

    The truth is unknown, so the fair forecast is the farm's own mean plus its past errors. Where
    the farm always reports one distribution, that is the distribution of its outcomes.
    """
    errors, count = history.errors, len(history.outcomes)
    fair = np.sort(errors) @ (2 * np.arange(count) - count + 1) / count**2
    excess = max(float(history.scores.mean() - fair), 0.0)
    worst = scoring.empirical_divergence(errors, (SCALE[-1] - 1) * history.outcomes.mean())
    return _ratio(excess, worst)


def _ratio(excess: float, worst: float) -> float:
    """Where the scale has no room, as with a very wide Beta, any excess is the worst there is."""
    return excess / worst if worst > tolerances.SCORE else float(excess > tolerances.SCORE)
