"""A road operator sets tolls, knowing that each group of drivers takes its cheapest route.

Both groups can use the bridge. A toll that the long-distance drivers would still pay drives the
local ones away, so the operator keeps the bridge cheap and collects the rest at the tunnel.
"""

import pyomo.environ as pyo

import bilevel

TRAVEL_COST = {
    ("west", "centre"): 2,  # the bridge
    ("centre", "east"): 2,  # the tunnel
    ("west", "ferry"): 3,
    ("ferry", "centre"): 3,
    ("centre", "pass"): 4,
    ("pass", "east"): 5,
    ("west", "east"): 13,
}
TOLLED = [("west", "centre"), ("centre", "east")]
DRIVERS = {"centre": 30, "east": 20}  # by destination; all start in the west
PLACES = ["centre", "east", "ferry", "pass"]


def build() -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.toll = pyo.Var(TOLLED, bounds=(0, 20))
    price = TRAVEL_COST | {road: TRAVEL_COST[road] + model.toll[road] for road in TOLLED}

    model.drivers = bilevel.Follower(list(DRIVERS))
    for destination, count in DRIVERS.items():
        group = model.drivers[destination]
        group.flow = pyo.Var(list(TRAVEL_COST), bounds=(0, None))
        group.stay = pyo.Constraint(PLACES)
        for place in PLACES:
            arrive = sum(flow for (_, end), flow in group.flow.items() if end == place)
            leave = sum(flow for (start, _), flow in group.flow.items() if start == place)
            group.stay[place] = arrive - leave == (count if place == destination else 0)
        group.cost = pyo.Objective(expr=sum(price[road] * group.flow[road] for road in price))

    paid = (model.toll[road] * model.drivers[to].flow[road] for road in TOLLED for to in DRIVERS)
    model.revenue = pyo.Objective(expr=sum(paid), sense=pyo.maximize)
    return model


if __name__ == "__main__":
    model = build()
    result = bilevel.solve(model)
    print(f"{result.status}: the tolls bring in {result.objective:g}")
    for (start, end), toll in model.toll.items():
        print(f"{start} to {end}: {toll.value:g}")
