"""Seeded markets that are awkward in every way that real data can be."""

import warnings

import numpy as np
import pandas as pd

import networks

_POWER = {
    "units": ["capacity", "minimum", "up_limit", "down_limit"],
    "loads": ["demand"],
    "wind": ["capacity"],
    "lines": ["capacity"],
}
_MONEY = {"units": ["cost", "up_cost", "down_cost"], "loads": ["shed_cost"], "wind": ["cost"]}


def wide_market(seed):
    """A market of tens of MW and dollars, and the units of power and money to state it in.

    It has negative and tied offers, zero capacities and probabilities, and reactances over four
    decades. Some loads cannot be shed and some units must run, so it may have no solution.
    """
    random = np.random.default_rng(seed)
    buses = [f"b{n}" for n in random.permutation(900)[: random.integers(1, 7)]]

    def placed(prefix, count, **columns):
        names = [f"{prefix}{n}" for n in range(count)]
        return pd.DataFrame({"name": names, "bus": random.choice(buses, count), **columns})

    def tens(count, most):
        return random.integers(0, most, count) * 10.0

    count = random.integers(2, 9)
    cost = random.choice([-10.0, 0.0, 10.0, 20.0, 20.0, 35.5, 60.0, 100.0], count)
    capacity, flexible = tens(count, 12), random.random(count) < 0.6
    units = placed(
        "g",
        count,
        capacity=capacity,
        cost=cost,
        minimum=np.minimum(capacity, 10.0) * (random.random(count) < 0.1),
        up_limit=flexible * tens(count, 6),
        down_limit=flexible * tens(count, 6),
        up_cost=cost + tens(count, 3),
        down_cost=cost - tens(count, 3),
    )
    count = random.integers(1, 4)
    shedding = random.choice([300.0, 1000.0, 2e5, np.nan], count, p=[0.4, 0.3, 0.2, 0.1])
    loads = placed("d", count, demand=tens(count, 7), shed_cost=shedding)
    count = random.integers(1, 4)
    offers = random.choice([0.0, 0.0, 0.0, -5.0, 2.0], count)
    wind = placed("w", count, capacity=tens(count, 10), cost=offers)

    weights = random.integers(0, 4, random.integers(1, 6)).astype(float)
    weights[0] += 1
    shares = random.integers(0, 11, (len(weights), count)) / 10
    scenarios = pd.DataFrame(shares * wind["capacity"].to_numpy(), columns=wind["name"].tolist())
    scenarios["probability"] = weights / weights.sum()
    with warnings.catch_warnings(action="ignore", category=networks.CaseWarning):
        case = networks.Case.from_tables(
            units=units, loads=loads, wind=wind, lines=_lines(random, buses), scenarios=scenarios
        )
    return case, random.choice([1e-4, 1e-3, 1.0, 1.0, 300.0]), random.choice([1e-3, 1.0, 150.0])


def _lines(random, buses):
    """A tree, and a few more lines that close loops."""
    if len(buses) == 1:
        return None
    ends = [(bus, random.choice(buses[:n])) for n, bus in enumerate(buses) if n]
    ends += [random.choice(buses, 2, replace=False) for _ in range(random.integers(0, 4))]
    return pd.DataFrame(
        {
            "name": [f"l{k}" for k in range(len(ends))],
            "from_bus": [str(start) for start, _ in ends],
            "to_bus": [str(end) for _, end in ends],
            "reactance": 10 ** random.uniform(-4, 0, len(ends)),
            "capacity": random.choice([3.0, 10.0, 20.0, 50.0, 100.0, 500.0], len(ends)),
        }
    )


def in_units(case, power, money):
    """A linear market of one period, with every MW times `power` and every price times `money`."""
    tables = {name: getattr(case, name).copy() for name in _POWER}
    for columns, factor in ((_POWER, power), (_MONEY, money)):
        for name, own in columns.items():
            tables[name][own] *= factor
    scenarios = case.scenarios.to_frame()
    scenarios[case.wind.index] *= power
    with warnings.catch_warnings(action="ignore", category=networks.CaseWarning):
        return case.replace(**tables, scenarios=scenarios)
