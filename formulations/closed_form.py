"""The stochastic market of one bus, in closed form (Morales, Pineda and Zugno 2015).

A load L is met by free wind of distribution F, an inflexible unit of cost c_I, and a flexible one
of cost c_F > c_I, which regulates up at c⁺ and down at c⁻. One more MW of load costs

    min(c_I, c⁺·F(L), c_F − c⁻·(1 − F(L)))

in expectation, by whichever of the inflexible unit, the wind and the flexible unit is cheapest.
The three change places at

    L₁ = F⁻¹((c_F − c⁻) / (c⁺ − c⁻)),    L₂ = F⁻¹(c_I / c⁺),    L₃ = F⁻¹(1 − (c_F − c_I) / c⁻).

If L₂ ≤ L₁, wind is scheduled up to L₂ and the inflexible unit takes the rest. Otherwise wind is
scheduled up to L₁, the flexible unit from there to L₃, and the inflexible unit only after it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from formulations.errors import DesignError, require_case
from formulations.forecasts.scoring import beta_shapes
from networks import Case


@dataclass(frozen=True, kw_only=True)
class DispatchRule:
    """The day-ahead MW of least expected cost, and the `thresholds` L₁, L₂ and L₃ behind them."""

    wind: float
    flexible: float
    inflexible: float
    thresholds: tuple[float, float, float]

    @property
    def breaks_merit_order(self) -> bool:
        """Whether the dearer unit is scheduled. Virtual bidding cannot reach such a schedule."""
        return self.flexible > 0


def dispatch_rule(case: Case) -> DispatchRule:
    """Stochastic dispatch by the closed form of Morales, Pineda and Zugno, with no solver.

    The case needs one bus and one period, one farm with free wind, a cheap inflexible unit that
    can meet the load alone, and a dearer flexible one that can make up for all of the wind.
    """
    require_case(case)
    if obstacle := _obstacle(case):
        raise DesignError(f"The closed-form rule needs {obstacle}. Use the stochastic design.")
    load = float(case.loads["demand"].sum())
    units = case.units.sort_values("cost")
    (cheap, dear), up, down = units["cost"], units["up_cost"].iloc[1], units["down_cost"].iloc[1]
    levels = (
        (dear - down) / (up - down) if up > down else 1.0,
        cheap / up,
        1 - (dear - cheap) / down if down else 0.0,
    )
    first, second, third = (_quantile(case, level) for level in levels)
    wind = min(load, first, second)
    flexible = min(load, third) - wind if levels[1] > levels[0] else 0.0
    return DispatchRule(
        wind=wind,
        flexible=flexible,
        inflexible=load - wind - flexible,
        thresholds=(first, second, third),
    )


def _quantile(case: Case, level: float) -> float:
    """F⁻¹, of the farm's Beta distribution if its scenarios were drawn from that."""
    capacity, mean, std = case.wind[["capacity", "mean", "std"]].to_numpy(float)[0]
    if level <= 0:
        return 0.0
    if case.drawn and std > 0:
        return float(capacity * special.betaincinv(*beta_shapes(mean, std), level))
    wind, weights = case.scenarios.wind.to_numpy()[:, 0], case.scenarios.probability.to_numpy()
    return float(np.quantile(wind, level, weights=weights, method="inverted_cdf"))


def _obstacle(case: Case) -> str | None:
    """The first of the slides' assumptions that the case does not meet."""
    loads, scenarios = case.loads, case.scenarios
    if len(case.grid.buses) > 1 or len(case.periods) or len(case.storage) or len(case.quotas):
        return "one bus and one period, with no store or quota"
    if len(case.wind) != 1 or len(case.units) != 2:
        return "one farm and two units"
    units = case.units.sort_values("cost")
    cheap, dear = (units.iloc[at] for at in (0, 1))
    limits, wind = ["up_limit", "down_limit"], case.wind["capacity"].sum()
    needs = {
        "wind that costs nothing": not case.wind["cost"].any(),
        "certain, inelastic demand": loads["value"].isna().all() and not scenarios.demand.shape[1],
        "no shedding that is cheaper than regulating up": not (
            loads["shed_cost"] < dear["up_cost"]
        ).any(),
        "units with constant costs, no minimum, no initial output and no outage": not (
            units[["slope", "up_slope", "down_slope", "minimum"]].to_numpy().any()
            or units["initial"].notna().any()
            or scenarios.availability.shape[1]
        ),
        "two different costs, neither below 0": 0 <= cheap["cost"] < dear["cost"],
        "a down_cost of 0 or more": dear["down_cost"] >= 0,
        "the cheaper unit to be inflexible": not cheap[limits].any(),
        "the cheaper unit to be as large as the load": cheap["capacity"] >= loads["demand"].sum(),
        "the dearer unit to be able to make up for all the wind": (
            dear[["capacity", *limits]].min() >= wind
        ),
    }
    return next((need for need, met in needs.items() if not met), None)
