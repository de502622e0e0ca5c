"""Seeded small markets with candidate farms, reserve prices, zones and owners."""

import os

import numpy as np
import pandas as pd

import networks

SEEDS = range(int(os.environ.get("LEADER_SEEDS", "1")))
"""Raise it to hold the studies against their MILPs on more markets."""


def market(seed, *, periods=0, ramps=False, store=False, reserves=False, sites=0, scenarios=4):
    """Four buses in three zones. A dear unit at each bus can serve its load."""
    random, buses = np.random.default_rng(seed), ["b0", "b1", "b2", "b3"]
    loads = pd.DataFrame({"name": [f"load{n}" for n in range(4)], "bus": buses, "shed_cost": 200.0})
    loads["demand"] = random.integers(20, 70, 4) + random.random(4).round(2)
    wind = pd.DataFrame({"name": ["farm0", "farm1"], "bus": random.choice(buses, 2)})
    wind = wind.assign(capacity=random.integers(6, 14, 2) * 10.0, cost=random.choice([0.0, 2.0], 2))
    wind["build_cost"] = np.where(np.arange(2) < sites, random.uniform(4, 11, 2).round(1), np.nan)
    tables = {"units": _units(random, buses, ramps, reserves), "lines": _lines(random, buses)}
    names = [f"t{t}" for t in range(periods)]
    shares = random.random((scenarios, max(periods, 1), 2))
    weights = random.integers(1, 5, scenarios)
    drawn = networks.Scenarios.from_arrays(
        wind["name"].tolist(),
        np.round(shares * wind["capacity"].to_numpy())[:, slice(None) if periods else 0],
        probability=weights / weights.sum(),
        **({"periods": names} if periods else {}),
    )
    if periods:
        demand = loads["demand"].to_numpy() * random.uniform(0.5, 1.1, (periods, 1))
        table = pd.DataFrame(demand.round(2), columns=loads["name"].tolist())
        tables["periods"] = table.assign(name=names, hours=random.choice([0.5, 1.0, 2.0], periods))
    if store:
        plant = {"name": "store", "bus": "b1", "capacity": 15.0, "energy": 25.0, "cost": 1.0}
        extra = {"charge_efficiency": 0.9, "initial": 10.0, "owner": random.choice(["a", ""])}
        tables["storage"] = pd.DataFrame([plant | extra])
    zones = pd.DataFrame({"name": buses, "zone": ["north", "north", "east", "west"]})
    return networks.Case.from_tables(loads=loads, wind=wind, scenarios=drawn, buses=zones, **tables)


def _units(random, buses, ramps, reserves):
    cost = np.r_[random.choice([40.0, 50.0], 4), random.choice([10.0, 20.0, 30.0], 4)]
    flexible = random.random(8) < 0.75
    units = pd.DataFrame(
        {
            "name": [f"unit{i}" for i in range(8)],
            "bus": [*buses, *random.choice(buses, 4)],
            "capacity": np.r_[np.full(4, 120.0), random.integers(4, 9, 4) * 10.0],
            "cost": cost,
            "up_limit": flexible * random.integers(1, 5, 8) * 10.0,
            "down_limit": flexible * random.integers(1, 5, 8) * 10.0,
            "up_cost": cost + random.integers(0, 10, 8),
            "down_cost": cost - random.integers(0, 10, 8),
            "owner": ["", "", "", "", "a", "a", "b", ""],
        }
    )
    if ramps:
        units["ramp_up"] = units["ramp_down"] = np.r_[[np.nan] * 4, random.integers(1, 4, 4) * 7.0]
    if reserves:
        units["up_reserve_cost"], units["down_reserve_cost"] = random.integers(1, 6, (2, 8)) * 1.0
    return units


def _lines(random, buses):
    ends = [*zip(buses, np.roll(buses, 1).tolist(), strict=True), ("b0", "b2")]
    lines = pd.DataFrame(ends, columns=["from_bus", "to_bus"])
    return lines.assign(
        name=[f"line{k}" for k in range(len(ends))],
        reactance=random.choice([0.1, 0.2, 0.3], len(ends)),
        capacity=random.integers(3, 9, len(ends)) * 5.0,
    )
