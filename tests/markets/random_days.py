"""Small random days, as the tables that a user would write."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import networks
from networks import doubts


@dataclass(frozen=True)
class Day:
    tables: dict[str, pd.DataFrame]

    def case(self, **settings):
        with doubts.suppressed():
            return networks.Case.from_tables(**self.tables, **settings)

    def rows(self, table):
        return self.tables[table].to_dict("records") if table in self.tables else []

    def number(self, row, column, t, default=np.nan):
        """A row's number in period t: from the periods table, or else its own."""
        periods = self.tables["periods"]
        bare = [row["name"]] if column in ("capacity", "demand") else []
        for header in (f"{row['name']}.{column}", *bare):
            if header in periods:
                return float(periods[header][t])
        return default if pd.isna(row.get(column)) else float(row[column])


def random_day(seed, *, certain=False, quadratic=False, coupled=True):
    """Three buses, 2 to 4 periods. A dear, quick unit at each bus keeps the day ahead feasible."""
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 5))

    def draw(low, high, size=None):
        return np.round(random.uniform(low, high, size), 1)

    def maybe(value, otherwise=np.nan):
        return value if random.random() < 0.5 else otherwise

    buses, names = ["a", "b", "c"], [f"t{t}" for t in range(count)]
    cost, reach = np.sort(draw(8, 45, 4)), draw(0, 30, 4) * (random.random(4) < 0.8)
    units = pd.DataFrame(
        {
            "name": ["g0", "g1", "g2", "g3"],
            "bus": random.choice(buses, 4),
            "capacity": draw(40, 90, 4),
            "cost": cost,
            "slope": draw(0.1, 0.4, 4) * quadratic,
            "up_limit": reach,
            "down_limit": reach,
            "up_cost": cost + draw(6, 12, 4),
            "down_cost": cost - draw(1, 8, 4),
        }
    )
    if coupled:
        units["ramp_up"] = [*draw(8, 30, 3), np.nan]
        units["ramp_down"] = [*draw(20, 40, 3), np.nan]
        units["initial"] = [maybe(draw(0, 10)) for _ in range(4)]
    peakers = pd.DataFrame(
        {"name": [f"p{b}" for b in buses], "bus": buses, "capacity": 100.0, "cost": [80, 85, 90]}
    )
    hours = np.full(count, 2.0) if certain else random.choice([0.5, 1.0, 2.0], count)
    periods = {"name": names, "hours": hours, "g0.cost": cost[0] + draw(0, 5, count)}
    periods |= {f"d{bus}": draw(35, 75, count) for bus in buses} | {"g3": draw(10, 40, count)}
    tables = {
        "units": pd.concat([units, peakers], ignore_index=True),
        "loads": pd.DataFrame(
            {"name": [f"d{b}" for b in buses], "bus": buses, "demand": 50.0, "shed_cost": 250.0}
        ),
        "lines": pd.DataFrame(
            {
                "name": ["ab", "bc", "ca"],
                "from_bus": buses,
                "to_bus": ["b", "c", "a"],
                "reactance": draw(0.1, 0.5, 3),
                "capacity": draw(25, 70, 3),
            }
        ),
        "links": pd.DataFrame(
            [
                {"name": "hvdc", "from_bus": "a", "to_bus": "c", "capacity": draw(5, 20)}
                | {"reverse_capacity": draw(0, 20), "efficiency": maybe(0.9), "cost": maybe(1.5)}
            ]
        ),
        "periods": pd.DataFrame(periods),
    }
    if coupled:
        energy = draw(15, 50)
        store = {
            "name": "s",
            "bus": random.choice(buses),
            "capacity": draw(5, 20),
            "energy": energy,
        }
        store |= {"charge_capacity": maybe(draw(8, 20)), "cost": maybe(1.0)}
        store |= {"charge_efficiency": maybe(0.9), "discharge_efficiency": maybe(0.95)}
        store |= {"initial": maybe(energy / 2), "inflow": maybe(2.0), "standing_loss": maybe(0.02)}
        store |= {"up_limit": maybe(8.0), "down_limit": maybe(6.0), "regulation_cost": maybe(2.0)}
        tables["storage"] = pd.DataFrame([store])
        if random.random() < 0.3:
            allowed = 0.4 * hours.sum() * units["capacity"][:2].sum()
            tables["quotas"] = pd.DataFrame(
                [{"name": "co2", "maximum": allowed, "g0": 1, "g1": 0.5}]
            )
    if not certain:
        tables["wind"] = pd.DataFrame([{"name": "w", "bus": random.choice(buses), "capacity": 80}])
        tables["scenarios"] = pd.DataFrame(
            {
                "name": np.repeat(["s0", "s1", "s2"], count),
                "period": names * 3,
                "probability": np.repeat([0.2, 0.3, 0.5], count),
                "w": draw(0, 80, 3 * count),
            }
        )
        if random.random() < 0.3:
            tables["scenarios"]["da"] = np.tile(periods["da"], 3) + draw(0, 10, 3 * count)
        if random.random() < 0.3:
            # This unit has no ramps, and room to go down, so an outage asks for no exception.
            tables["units"].loc[3, ["up_limit", "down_limit"]] = 40.0
            out = random.choice([0.0, 0.5, 1.0], 3 * count)
            tables["scenarios"]["g3"] = np.tile(periods["g3"], 3) * out
    return Day(tables)
