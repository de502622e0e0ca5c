"""Add a rule of your own to the day-ahead market: flexible units must carry 700 MW."""

import pyomo.environ as pyo

import formulations
import networks

MUST_RUN = 700


def must_run(case: networks.Case) -> pyo.ConcreteModel:
    """The improved design, with enough flexible output to turn down when the wind is high."""
    m = formulations.improved(case)
    flexible = case.units.index[case.units["down_limit"] > 0]
    output = sum(m.day_ahead.output[unit] for unit in flexible)
    # On the follower's block, the rule binds the market itself, and so enters its prices.
    m.day_ahead.must_run = pyo.Constraint(expr=output >= MUST_RUN)
    return m


if __name__ == "__main__":
    outcomes = formulations.compare(networks.load_case("rts24"), ["improved", must_run])
    print(outcomes)
    print(f"Solved by {outcomes['must_run'].method}.")
