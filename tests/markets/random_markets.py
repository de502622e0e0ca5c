"""Seeded small markets: meshed, congested, and with tied offers."""

import numpy as np
import pandas as pd

import networks


def random_market(seed, *, farms=2, scenarios=4, rich=False, minimum=False, buses=4):
    """A market that always has a solution, unless `minimum` output cannot be placed.

    `rich` adds slopes, an elastic load and uncertain demand. Each bus has a dear unit that can
    serve its load, so the day-ahead market clears whatever the lines allow.
    """
    random = np.random.default_rng(seed)
    names = [f"b{n}" for n in range(buses)]
    loads = pd.DataFrame(
        {
            "name": [f"load{n}" for n in range(buses)],
            "bus": names,
            "demand": random.integers(2, 8, buses) * 10.0,
            "shed_cost": 200.0,
        }
    )
    wind = pd.DataFrame(
        {
            "name": [f"farm{j}" for j in range(farms)],
            "bus": random.choice(names, farms),
            "capacity": random.integers(5, 12, farms) * 10.0,
            "cost": random.choice([0.0, 0.0, 2.0], farms),
        }
    )
    table = pd.DataFrame(
        np.round(random.random((scenarios, farms)) * wind["capacity"].to_numpy()),
        columns=wind["name"].tolist(),
    )
    weights = random.integers(1, 5, scenarios)
    table["probability"] = weights / weights.sum()
    units = _units(random, names, rich, minimum)
    if rich:
        # Demand only rises, since a fall could leave output that nothing can take down.
        table["load0"] = loads["demand"][0] + random.integers(0, 20, scenarios)
        loads = pd.concat([loads, _elastic_load(random, names)], ignore_index=True)
    return networks.Case.from_tables(
        units=units,
        loads=loads,
        wind=wind if farms else None,
        lines=_lines(random, names) if buses > 1 else None,
        scenarios=table,
        name=f"random{seed}",
    )


def _units(random, buses, rich, minimum):
    count = len(buses) + 4
    cost = np.concatenate([random.choice([40.0, 50.0], len(buses)), random.choice([10, 20, 30], 4)])
    capacity = np.concatenate([np.full(len(buses), 80.0), random.integers(3, 9, 4) * 10.0])
    flexible = random.random(count) < 0.6
    units = pd.DataFrame(
        {
            "name": [f"unit{i}" for i in range(count)],
            "bus": [*buses, *random.choice(buses, 4)],
            "capacity": capacity,
            "cost": cost,
            "up_limit": flexible * random.integers(1, 5, count) * 10.0,
            "down_limit": flexible * random.integers(1, 5, count) * 10.0,
            "up_cost": cost + random.integers(0, 10, count),
            "down_cost": cost - random.integers(0, 10, count),
        }
    )
    if minimum:
        units["minimum"] = random.choice([0.0, 0.0, 5.0, -10.0], count)
        units["fixed_cost"] = random.choice([0.0, 25.0], count)
    if rich:
        units["slope"] = random.choice([0.0, 0.1, 0.2], count)
        units["up_slope"] = units["slope"] + random.choice([0.0, 0.1], count)
        units["down_slope"] = units["slope"] + random.choice([0.0, 0.05], count)
    return units


def _elastic_load(random, buses):
    offer = {"demand": 50.0, "value": 45.0, "slope": 0.5, "up_limit": 20.0, "down_limit": 10.0}
    regulation = {"up_cost": 48.0, "down_cost": 41.0, "up_slope": 0.6, "down_slope": 0.7}
    return pd.DataFrame([{"name": "elastic", "bus": random.choice(buses), **offer, **regulation}])


def _lines(random, buses):
    ends = [*zip(buses, np.roll(buses, 1), strict=True), random.choice(buses, 2, replace=False)]
    return pd.DataFrame(
        {
            "name": [f"line{k}" for k in range(len(ends))],
            "from_bus": [str(start) for start, _ in ends],
            "to_bus": [str(end) for _, end in ends],
            "reactance": random.choice([0.1, 0.2, 0.3], len(ends)),
            "capacity": random.integers(2, 7, len(ends)) * 5.0,
        }
    )
