"""A farm's profit by finite differences of the oracle's costs, with no prices and no tracing.

At the optimal prices that suit a farm best, its profit is the rate at which the system's cost
rises as the farm shrinks. At the worst, it is the rate at which that cost falls as it grows.
"""

import math

from tests.markets import oracle


def stochastic_cost(case, farm, quantity):
    program = oracle.Program()
    x = oracle._day_ahead(program, case, case.wind["capacity"], weight=0.0)
    program.bounds[x[farm]] = (quantity, quantity)
    return oracle._with_balancing(program, case, lambda: x)


def stochastic_profit(case, farm, quantity, change=-1e-6):
    """The best profit for a negative `change`, and the worst for a positive one."""
    cost = stochastic_cost(case, farm, quantity)
    if math.isinf(cost):
        return math.nan
    resized = stochastic_cost(_resized(case, farm, 1 + change), farm, quantity * (1 + change))
    return (cost - resized) / change


def _resized(case, farm, size):
    scenarios, wind = case.scenarios.to_frame(), case.wind.copy()
    scenarios[farm] *= size
    wind.loc[farm, "capacity"] *= 2
    return case.replace(scenarios=scenarios, wind=wind)
