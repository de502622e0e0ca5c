"""Papakonstantinou and Pinson: penalising poor forecasts by their score."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy import special

from formulations.comparison import compare
from formulations.forecasts.penalties import SCALE, wind_penalties
from formulations.forecasts.scoring import beta_shapes
from formulations.outcomes.outcome import Outcome
from formulations.papers.records import UNSTATED, Curves, Number, Paper
from networks import load_case

_DESIGNS = ("conventional", "improved", "crps")
_BIAS = "forecast bias (reported mean over true mean)"


def penalised() -> Iterator[Number]:
    case = load_case("forecast_quality")
    penalties = {1.0: 0, 1.7: 35}
    notes = {
        1.0: "claim: all three are equal; with our distribution conventional costs more",
        1.7: "claim: crps is the least; with our distribution conventional is",
    }
    for bias in (0.5, 1.0, 1.7):
        outcomes = compare(case, _DESIGNS, forecast_bias=bias)
        scored = outcomes["crps"]
        yield Number(f"bias {bias}: penalty", penalties.get(bias, UNSTATED), scored.penalties["WP"])
        wind, claim = scored.schedule["WP"], "" if bias == 1 else "claim: none, if poorly forecast"
        yield Number(f"bias {bias}: wind scheduled by crps", UNSTATED, wind, claim)
        for design, outcome in outcomes.items():
            note = notes.get(bias, "") if design == "conventional" else ""
            cost = outcome.ex_post.expected_cost
            yield Number(f"bias {bias}: ex post cost, {design}", UNSTATED, cost, note)


def distributions() -> Curves:
    mean, std = load_case("forecast_quality").wind[["mean", "std"]].to_numpy()[0]
    output = np.linspace(0, 1, 201)
    lines = {
        f"bias {bias}": special.betainc(*beta_shapes(bias * mean, std), output)
        for bias in (0.5, 1.0, 1.5)
    }
    caption = "Figure 1. The true distribution, at a bias of 1, and two that misstate its mean."
    panels = {"": pd.DataFrame(lines, 100 * output)}
    return Curves(caption, "output (% of capacity)", "cumulative probability", panels)


def penalty_against_bias() -> Curves:
    case = load_case("forecast_quality")
    lines = {
        name: [wind_penalties(case, forecast_bias=bias, score=score)["WP"] for bias in SCALE]
        for name, score in {"CRPS": "crps", "logarithmic score": "log"}.items()
    }
    caption = "Figure 2. The penalty on the farm's offer, scaled to the dearest unit's at worst."
    return Curves(caption, _BIAS, "penalty per MWh", {"": pd.DataFrame(lines, SCALE)})


def outcomes_against_bias() -> Iterator[Curves]:
    case = load_case("forecast_quality")
    cleared = {bias: compare(case, _DESIGNS, forecast_bias=bias) for bias in SCALE.tolist()}

    def curves(measure: Callable[[Outcome], float]) -> pd.DataFrame:
        rows = {bias: {d: measure(o) for d, o in each.items()} for bias, each in cleared.items()}
        return pd.DataFrame(rows).T

    totals = {
        "ex ante, on the report": curves(lambda outcome: outcome.expected_cost),
        "ex post, in the true wind": curves(lambda outcome: outcome.ex_post.expected_cost),
    }
    yield Curves("Figure 3. What each design expects, and what it gets.", _BIAS, "cost", totals)
    parts = {
        "day-ahead": curves(lambda outcome: outcome.day_ahead_cost),
        "balancing, ex post": curves(lambda outcome: outcome.ex_post.balancing_cost),
    }
    caption = "Figure 4. Overstated wind is cheap a day ahead, and dear in balancing."
    yield Curves(caption, _BIAS, "cost", parts, same_scale=False)
    farm = {"revenue": curves(_revenue), "MW scheduled": curves(lambda o: o.schedule["WP"])}
    caption = (
        "Figure 5. The farm's expected revenue and its schedule. As in the paper's equation (7), "
        "it gets nothing when it is left out of the day-ahead market."
    )
    yield Curves(caption, _BIAS, "", farm, same_scale=False)


def _revenue(outcome: Outcome) -> float:
    return float(outcome.ex_post.settle(pay_unscheduled_wind=False).expected["payment"]["WP"])


PAPER = Paper(
    "Papakonstantinou and Pinson (2014): Towards electricity markets accommodating uncertain "
    "offers",
    (penalised,),
)
