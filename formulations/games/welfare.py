"""Who gains and who loses as a farm varies its quantity (Bjørndal et al. 2016, figure 10)."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pandas as pd

from formulations import arguments
from formulations.clock import Clock
from formulations.errors import DesignError, NoSolution
from formulations.games.offering import MARKETS
from formulations.games.result import Strategy
from formulations.outcomes.outcome import Outcome

OPERATOR = "(operator)"


def surpluses(strategy: Strategy, points: int = 21) -> pd.DataFrame:
    """Each participant's expected profit, and the operator's surplus, by the farm's quantity.

    The market is cleared at so many evenly spaced quantities, and at the farm's best, the system's
    and the honest one. It is settled at the usual prices, those nearest zero. A row adds up to the
    social surplus, since the profit of a load that must be served is minus what it pays.
    """
    if not isinstance(strategy, Strategy) or strategy.periods:
        raise DesignError("Give what strategic returned, or one of its periods if it has any.")
    arguments.check_count("points", points, 2)
    solving = arguments.solving("auto", None, 0.0)
    offering = MARKETS[strategy.market](strategy.outcome.case, strategy.farm, solving, Clock())
    traced = strategy.curves["quantity"]
    marks = [strategy.quantity, strategy.system_quantity, strategy.honest_quantity]
    quantities = np.append(np.linspace(traced.min(), traced.max(), points), marks)
    chance, rows = offering.case.scenarios.probability, {}
    for quantity in np.unique(
        quantities[~np.isnan(quantities)].clip(0, offering.capacity)
    ).tolist():
        with suppress(NoSolution):
            if (outcome := offering.clear(quantity, None)).interrupted:
                raise KeyboardInterrupt
            rows[quantity] = surplus_by_participant(outcome, chance)
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="quantity"))


def surplus_by_participant(outcome: Outcome, probabilities: pd.Series[float]) -> pd.Series[float]:
    """Expected profits under these probabilities, and then the operator's surplus."""
    accounts = outcome.settlement
    table = accounts.profit.assign(**{OPERATOR: accounts.operator_surplus})
    return pd.Series(probabilities.to_numpy() @ table.to_numpy(), table.columns)
