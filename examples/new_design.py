"""A new market design: the operator caps every farm at the same share of its capacity."""

import pyomo.environ as pyo

import bilevel
import formulations
import networks


def common_share(case: networks.Case) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.share = pyo.Var(bounds=(0, 1))
    caps = {str(farm): m.share * capacity for farm, capacity in case.wind["capacity"].items()}
    m.day_ahead = bilevel.Follower()
    formulations.day_ahead_market(m.day_ahead, case, caps=caps)
    m.balancing = formulations.balancing_market(case, m.day_ahead)
    m.cost = pyo.Objective(expr=m.balancing.expectation())
    return m


if __name__ == "__main__":
    designs: list[str | formulations.Design] = ["conventional", common_share, "improved"]
    outcomes = formulations.compare(networks.load_case("rts24"), designs)
    print(outcomes)
    print(outcomes["common_share"].wind_caps)
    print(f"Solved by {outcomes['common_share'].method}.")
