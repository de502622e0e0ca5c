"""What a time limit or Ctrl-C leaves of a design. No test here reads a clock."""

import math
import signal

import pytest
from pyomo.common.collections import ComponentMap
from pytest import approx

import bilevel
import formulations
import networks
from formulations import solving
from formulations.best_caps import CAPS_NOT_UNIQUE

RTS24 = networks.load_case("rts24", samples=20)


@pytest.fixture
def ctrl_c():
    """As `progress`, it presses Ctrl-C at the first report."""
    pressed = []

    def progress(report):
        if not pressed:
            pressed.append(report)
            signal.raise_signal(signal.SIGINT)

    return progress


@pytest.mark.parametrize("rows", [0, math.inf], ids=["conventional first", "conventional last"])
@pytest.mark.parametrize("time_limit", [None, 60])
def test_an_interrupted_search_is_no_dearer_than_conventional(
    rows, time_limit, ctrl_c, monkeypatch
):
    monkeypatch.setattr(solving, "_FEW_ROWS", rows)
    found = formulations.clear(RTS24, "improved", progress=ctrl_c, time_limit=time_limit)
    assert (found.status, found.interrupted) == ("feasible", True)
    assert found.expected_cost <= formulations.clear(RTS24, "conventional").expected_cost + 1e-6
    assert CAPS_NOT_UNIQUE not in found.notes
    assert found.prices.notna().all()


@pytest.mark.parametrize(
    ("case", "design", "usual"),
    [("rts24_reserves", "reserves", "conventional"), ("rts24_zones", "transfers", "zonal")],
)
def test_with_no_time_the_operator_makes_the_usual_choice(case, design, usual):
    case = networks.load_case(case, samples=10)
    if design == "transfers":
        # A zonal schedule ignores the lines, so it can be balanced only if they are ample.
        case = case.replace(lines=case.lines.assign(capacity=4 * case.lines["capacity"]))
    found, expected = (
        formulations.clear(case, design, time_limit=0),
        formulations.clear(case, usual),
    )
    assert (found.status, found.verified) == ("feasible", True)
    assert found.day_ahead_cost == approx(expected.day_ahead_cost)
    assert found.added_cost == approx(expected.added_cost)


@pytest.mark.parametrize("market", ["conventional", "improved"])
def test_with_no_time_a_planner_builds_nothing(market):
    found = formulations.invest(networks.load_case("rts24_sites"), market, time_limit=0)
    assert (found.status, found.sizes.sum()) == ("feasible", 0)


def test_ctrl_c_in_one_solve_leaves_no_time_for_the_next(ctrl_c):
    settings = {"method": "auto", "solver": None, "gap": 1e-6}
    solve = solving.Solver(RTS24, settings, math.inf, ctrl_c)
    assert solve.within(0.5)(formulations.stochastic(RTS24)).interrupted
    later = solve(formulations.stochastic(RTS24))
    assert (later.status, later.interrupted) == ("unknown", True)


def test_the_choice_among_equal_solutions_says_when_it_was_cut_short():
    m = formulations.improved(RTS24)
    result = bilevel.solve(m)
    stopped = result.nearest(ComponentMap((cap, 0) for cap in m.cap.values()), time_limit=0)
    assert (stopped.values, stopped.objective) == (result.values, result.objective)
    assert "cut short" in stopped.notes[-1]


def test_ctrl_c_while_a_model_is_written_keeps_the_designs_before_it():
    def slow(case):
        signal.raise_signal(signal.SIGINT)

    compared = formulations.compare(RTS24, ["conventional", slow, "improved"])
    assert list(compared) == ["conventional"]
    assert [error.interrupted for error in compared.failures.values()] == [True, True]
