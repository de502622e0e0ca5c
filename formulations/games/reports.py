"""The reports that a farm can choose from: each is the truth plus a step along one line."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import bilevel
from formulations import designs, tolerances
from formulations.clearing import clear
from formulations.errors import DesignError, NoSolution, unknown
from formulations.forecasts import scoring
from formulations.forecasts.penalties import SCALE
from formulations.forecasts.reports import beta_farms
from formulations.games.misreporting import Misreport, believing
from formulations.offers import ByName, Floats, numbers_by_name
from networks import Case
from networks.errors import quoted

MARKETS = ("stochastic", "conventional", "improved", "crps")

_SCANNED = 21

_BESIDE = 2e-7
"""A share of the range of steps: enough for a solver to see, and too little to change a profit."""


@dataclass(frozen=True)
class Peak:
    """No report pays more than `bound`, which one of `steps` should reach; or `notes` say why."""

    steps: tuple[float, ...] = ()
    bound: float | None = None
    notes: tuple[str, ...] = ()
    interrupted: bool = False


@dataclass(frozen=True)
class Probabilities:
    """The true probabilities plus a step of `direction`, told to the stochastic market."""

    case: Case
    direction: Floats

    @property
    def steps(self) -> Floats:
        """Evenly spaced, from end to end: a step further, some probability would be negative."""
        true, direction = self.case.scenarios.probability.to_numpy(), self.direction
        ends = (-true[way] / direction[way] for way in (direction > 0, direction < 0))
        return np.linspace(next(ends).max(), next(ends).min(), _SCANNED)

    @property
    def resolution(self) -> float:
        return tolerances.SAME_REPORT / float(np.abs(self.direction).sum())

    def clear(self, step: float, time_limit: float | None) -> Misreport:
        true = self.case.scenarios.probability.to_numpy()
        return believing(self.case, true + step * self.direction, time_limit)

    def peak(self, farm: str, time_limit: float | None) -> Peak:
        r"""The highest of the farm's true expected profit, on the exact path of the market.

        That is $(\mu + t \sum_k d_k \lambda_k)\, x + E[\text{rent}]$, with $\mu$ the dual of the
        day-ahead balance. It is what the farm gets wherever prices and schedules are unique.
        """
        case, true = self.case, self.case.scenarios.probability.to_numpy()
        if len(case.periods) or not true.all():
            return Peak(notes=("A proof needs one period, and no scenario of probability zero.",))
        m, bus = designs.stochastic(case), case.wind["bus"][farm]
        duals = {
            "spread": m.day_ahead.balance[bus],
            "tilt": (m.balancing.balance[bus], self.direction / true),
            "rent": (m.balancing.wind_limit[farm], -case.scenarios.wind[farm].to_numpy()),
        }
        path = bilevel.trace(m, self.direction, duals, time_limit=time_limit)
        if not path.complete:
            return Peak(notes=path.notes, interrupted=path.interrupted)
        spread, tilt, rent = path.duals.values()
        profit = (spread + path.parameter * tilt) * path[m.day_ahead.wind[farm]] + rent
        if np.isnan(profit).any():
            return Peak(notes=("The farm's profit may rest on a tie, so no bound is proved.",))
        highest, steps = int(profit.argmax()), path.parameter.ravel()
        # At a jump, the peak itself may clear either way.
        near = steps[highest] + _BESIDE * np.ptp(steps) * np.array([0, -1, 1])
        return Peak(tuple(np.clip(near, *self.steps[[0, -1]]).tolist()), float(profit.max()))


@dataclass(frozen=True)
class Biases:
    """A forecast whose mean is 1 + step times the true one (Papakonstantinou and Pinson 2014)."""

    case: Case
    farm: str
    market: str
    resolution: float = 10 * tolerances.SAME_REPORT

    @property
    def steps(self) -> Floats:
        """The biases that set the CRPS penalty's scale, as far as a distribution has them."""
        means, stds = beta_farms(self.case)[self.farm]
        possible = scoring.possible(means * SCALE[:, None], stds).all(axis=1)
        return np.asarray(np.round(SCALE[possible] - 1, 9))

    def clear(self, step: float, time_limit: float | None) -> Misreport:
        bias = {self.farm: 1 + step}
        told = clear(self.case, self.market, forecast_bias=bias, time_limit=time_limit)
        if told.status != "optimal" and step:
            message = " ".join(["Its schedule is not proved.", *told.notes])
            raise NoSolution(message, self.market, told.status, interrupted=told.interrupted)
        return Misreport(told.ex_post, self.case.scenarios.probability)


def reports(case: Case, farm: str, market: str, direction: ByName | None) -> Probabilities | Biases:
    if not isinstance(market, str) or market not in MARKETS:
        raise unknown("market", market, MARKETS)
    if market == "stochastic":
        return Probabilities(case, _direction(case, farm, direction))
    if direction is not None:
        raise DesignError(
            f"A direction moves probabilities, for the stochastic market. Under {market} clearing "
            "the farm misreports its mean, so leave the direction out."
        )
    if farm not in beta_farms(case):
        raise DesignError(
            f"Under {market} clearing a farm misreports the mean of its distribution, and "
            f"{quoted(farm)} has none. Give it a mean and std in the wind table."
        )
    return Biases(case, farm, market)


def _direction(case: Case, farm: str, given: ByName | None) -> Floats:
    true = case.scenarios.probability
    if given is None:
        wind = case.scenarios.paths("wind")[..., case.wind.index.tolist().index(farm)] @ case.hours
        if np.ptp(wind[true > 0]) <= tolerances.NOISE * wind.max():
            raise DesignError(
                f"{quoted(farm)} has the same wind in every scenario. Give a direction."
            )
        direction = true.to_numpy() * (true @ wind - wind)
        return np.asarray(2 * direction / np.abs(direction).sum())
    changes = numbers_by_name(given, true.index, "scenario", "change of probability")
    direction = np.array([changes.get(name, 0.0) for name in true.index])
    if not direction.any():
        raise DesignError("The direction changes no probability.")
    if abs(direction.sum()) > tolerances.SAME_PROBABILITY * np.abs(direction).sum():
        raise DesignError(
            f"The direction sums to {direction.sum():.6g}, not to 0: what one scenario gains in "
            "probability, others must lose."
        )
    return direction
