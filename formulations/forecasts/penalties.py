"""The penalty that the CRPS design adds to the offer of a farm that forecasts poorly."""

from __future__ import annotations

import numpy as np
import pandas as pd

from formulations import tolerances
from formulations.errors import DesignError, unknown
from formulations.forecasts import scoring
from formulations.forecasts.reports import beta_farms, biases
from formulations.offers import ByName, Floats, Kind, Offer, Offers
from networks import Case

SCALE = np.linspace(0.3, 1.7, 15)
"""The biases that set the scale: the worst of them is penalised by the dearest unit's offer."""


def wind_penalties(
    case: Case,
    *,
    forecast_bias: float | ByName | None = None,
    record: pd.DataFrame | None = None,
) -> pd.Series[float]:
    """Each farm's penalty per MWh, for how far its expected CRPS exceeds the least possible.

    Without a `record`, the case's Beta distributions are the truth, and the farms report
    `forecast_bias` times the mean. A `record` has a row for each past forecast, in MW: `farm`,
    `outcome`, and either `forecast`, with `std` if it was a Beta distribution, or the members of
    an ensemble in columns whose names start with `forecast`. Farms without rows go unpenalised.
    """
    offers = Offers.of(case)
    units = [offer for offer in offers.dispatchable if offer.kind is Kind.UNIT]
    if not offers.farms:
        raise DesignError("CRPS has nothing to score: this case has no wind farm.")
    if not units:
        raise DesignError("The CRPS penalty is scaled by the dearest unit, and this case has none.")
    if record is None:
        shares = _shares_from_truth(case, forecast_bias)
    else:
        shares = _shares_from_record(offers.farms, record)
    dearest = max(0.0, *(unit.marginal_cost(unit.maximum) for unit in units))
    penalties = [dearest * shares.get(farm.name, 0.0) for farm in offers.farms]
    return pd.Series(penalties, case.wind.index, name="penalty")


def _shares_from_truth(case: Case, forecast_bias: float | ByName | None) -> dict[str, float]:
    distributions = beta_farms(case)
    if not distributions:
        raise DesignError(
            "CRPS has nothing to score: no farm has a distribution. Give the farms a mean and "
            "std in the wind table, or pass a record of their past forecasts and outcomes."
        )
    shares = {}
    for farm, bias in biases(case, forecast_bias).items():
        mean, std = distributions[farm]
        scale = mean * SCALE[scoring.possible(mean * SCALE, std)]
        reported, *others = scoring.beta_divergence([mean * bias, *scale], mean, std)
        shares[farm] = _ratio(reported, max(others))
    return shares


def _shares_from_record(farms: tuple[Offer, ...], record: pd.DataFrame) -> dict[str, float]:
    members = _forecast_columns(record)
    capacity = {farm.name: farm.maximum for farm in farms}
    names = record["farm"].astype(str).to_numpy()
    shares = {}
    for farm in dict.fromkeys(names):
        if farm not in capacity:
            raise unknown("wind farm", farm, capacity)
        rows = record[names == farm]
        if len(rows) < 2:
            raise DesignError(f"The record has one row for {farm!r}; scoring needs at least two.")
        outcome = _per_unit(rows, ["outcome"], farm, capacity[farm])[:, 0]
        forecast = _per_unit(rows, members, farm, capacity[farm])
        if "std" in rows and rows["std"].notna().any():
            std = _per_unit(rows, ["std"], farm, capacity[farm])[:, 0]
            scores = _beta_scores(outcome, forecast[:, 0], std, farm)
        else:
            scores = scoring.crps_empirical(outcome, members=forecast)
        shares[farm] = _share(scores, outcome, errors=outcome - forecast.mean(axis=1))
    return shares


def _share(scores: Floats, outcome: Floats, errors: Floats) -> float:
    """The mean score's excess over a fair one, as a share of what the scale's worst bias adds.

    The truth is unknown, so the fair forecast is the farm's own mean plus its past errors. Where
    the farm always reports one distribution, that is the distribution of its outcomes.
    """
    count = len(errors)
    fair = np.sort(errors) @ (2 * np.arange(count) - count + 1) / count**2
    excess = max(float(scores.mean() - fair), 0.0)
    worst = scoring.empirical_divergence(errors, (SCALE[-1] - 1) * outcome.mean())
    return _ratio(excess, worst)


def _ratio(excess: float, worst: float) -> float:
    """Where the scale has no room, as with a very wide Beta, any excess is the worst there is."""
    return excess / worst if worst > tolerances.SCORE else float(excess > tolerances.SCORE)


def _beta_scores(outcome: Floats, mean: Floats, std: Floats, farm: str) -> Floats:
    scores = np.abs(outcome - mean)
    spread = std > 0
    try:
        scores[spread] = scoring.crps_beta(outcome[spread], mean=mean[spread], std=std[spread])
    except DesignError as error:
        raise DesignError(f"In the record of {farm!r}: {error}") from None
    return scores


def _forecast_columns(record: pd.DataFrame) -> list[str]:
    if not isinstance(record, pd.DataFrame):
        raise DesignError("A record must be a pandas DataFrame, such as pandas.read_csv gives.")
    members = [column for column in record if str(column).startswith("forecast")]
    for column in record:
        if column not in ("farm", "outcome", "std", *members):
            raise unknown("record column", column, ("farm", "outcome", "forecast", "std"))
    if not members or "farm" not in record or "outcome" not in record:
        raise DesignError("A record needs the columns farm, outcome and forecast.")
    if "std" in record and len(members) > 1:
        raise DesignError("A record has either forecast and std, or an ensemble, but not both.")
    if record.empty:
        raise DesignError("CRPS has nothing to score: the record has no rows.")
    return [str(column) for column in members]


def _per_unit(rows: pd.DataFrame, columns: list[str], farm: str, capacity: float) -> Floats:
    values = rows[columns].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    wrong = np.argwhere(~((values >= 0) & (values <= capacity)))
    if len(wrong):
        row, column = wrong[0]
        raise DesignError(
            f"Row {rows.index[row]} of the record, column {columns[column]}: "
            f"{rows[columns[column]].iloc[row]} is not a number of MW from 0 to {capacity:g}, "
            f"the capacity of {farm!r}."
        )
    return values / capacity if capacity else values
