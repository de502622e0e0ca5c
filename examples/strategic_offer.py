"""A generator chooses its price offer, knowing how a market with nodal prices will clear.

Three buses form a triangle of equal lines. Cheap power from the north is held back by the line to
the city, so the city needs either the strategic unit in the east or its own peaking unit.
"""

import pyomo.environ as pyo

import bilevel

DEMAND = {"north": 0, "east": 0, "city": 150}  # MW
CAPACITY = {"north": 200, "east": 100, "city": 150}  # MW, one unit at each bus
COST = {"north": 10, "east": 20, "city": 70}  # per MWh
LIMIT = {("north", "east"): 100, ("north", "city"): 80, ("east", "city"): 100}  # MW


def build() -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.offer = pyo.Var(bounds=(0, 100))
    offers = COST | {"east": model.offer}

    market = model.market = bilevel.Follower()
    market.output = pyo.Var(list(DEMAND), bounds=lambda _, bus: (0, CAPACITY[bus]))
    market.angle = pyo.Var(list(DEMAND))
    market.angle["north"].fix(0)
    flow = {(start, end): market.angle[start] - market.angle[end] for start, end in LIMIT}
    market.limit = pyo.Constraint(
        list(LIMIT), rule=lambda _, *line: (-LIMIT[line], flow[line], LIMIT[line])
    )
    market.balance = pyo.Constraint(list(DEMAND))
    for bus, demand in DEMAND.items():
        imports = sum(flow[start, end] for start, end in LIMIT if end == bus)
        exports = sum(flow[start, end] for start, end in LIMIT if start == bus)
        market.balance[bus] = market.output[bus] + imports - exports == demand
    market.cost = pyo.Objective(expr=sum(offers[bus] * market.output[bus] for bus in DEMAND))

    margin = market.dual(market.balance["east"]) - COST["east"]
    model.profit = pyo.Objective(expr=margin * market.output["east"], sense=pyo.maximize)
    return model


if __name__ == "__main__":
    model = build()
    result = bilevel.solve(model)
    print(f"{result.status}: offer {model.offer.value:g} per MWh, and earn {result.objective:g}")
    for bus, output in model.market.output.items():
        print(f"{bus}: {output.value:g} MW")
