"""A cost of shedding far above all others blurs an interior-point solver's answer."""

import pandas as pd
from pytest import approx

import formulations
import networks

UNITS = [
    ("b0", 70, 50.003, 0.2, 10, 10, 50.003, 43.003, 0.2, 0.2),
    ("b1", 80, 50.001, 0, 10, 20, 59.001, 45.001, 0.1, 0.05),
    ("b2", 10, 40.002, 0.2, 0, 0, 47.002, 33.002, 0.3, 0.2),
    ("b1", 70, 20.003, 0.001, 0, 0, 29.003, 11.003, 0.001, 0.001),
    ("b1", 60, 10.001, 0, 30, 10, 13.001, 1.001, 0, 0.05),
    ("b0", 60, 10, 0, 0, 0, 16, 10, 0, 0.05),
    ("b1", 70, 30.003, 0.2, 0, 0, 32.003, 21.003, 0.2, 0.2),
]


def table(prefix, columns, rows):
    names = [f"{prefix}{i}" for i in range(len(rows))]
    return pd.DataFrame(rows, columns=columns.split()).assign(name=names)


def test_no_bound_on_the_way_exceeds_the_optimum():
    regulation = "up_limit down_limit up_cost down_cost up_slope down_slope"
    farms = [("b2", 80, 0), ("b1", 100, 2), ("b2", 90, 0), ("b0", 70, 0)]
    lines = [("b1", "b0", 0.3, 30), ("b2", "b0", 0.3, 25), ("b1", "b0", 0.1, 40)]
    winds = [(0.75, 61, 25, 57, 21), (0.25, 53, 88, 22, 39)]
    case = networks.Case.from_tables(
        units=table("u", f"bus capacity cost slope {regulation}", UNITS),
        loads=table(
            "l", "bus demand shed_cost", [("b0", 60, 1e5), ("b1", 70, 1e5), ("b2", 0, 1e5)]
        ),
        wind=table("w", "bus capacity cost", farms),
        lines=table("k", "from_bus to_bus reactance capacity", lines),
        scenarios=table("s", "probability w0 w1 w2 w3", winds),
    )
    best, reports = formulations.clear(case, "improved", method="regions").expected_cost, []
    outcome = formulations.clear(case, "improved", method="sos1", progress=reports.append)
    assert (outcome.status, outcome.expected_cost) == ("optimal", approx(best, rel=1e-6))
    assert max(report.bound or 0 for report in reports) <= best * (1 + 1e-7)
    assert not any("dropped" in note for note in outcome.notes)
