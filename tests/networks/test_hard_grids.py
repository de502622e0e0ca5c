"""Grids that break other tools. Each value is worked out in its comment.

Power costs 10 at bus 1 and 30 at bus 2, where 100 MW are wanted. If T MW can cross, the cost is
10·T + 30·(100 − T). A reactance of 0.1 carries 1,000 MW per radian.
"""

import math
import random

import pytest

from formulations import NoSolution, clear
from networks import CaseWarning, load_case
from tests.networks.samples import branch, bus, gen, piecewise, polynomial, write_matpower

CHEAP, DEAR = polynomial(10, 0), polynomial(30, 0)
APART, TOGETHER = {"1": 10, "2": 30}, {"1": 10, "2": 10}
LIMITED = branch(1, 2, 0.1, 40)
SHIFTER = branch(1, 2, shift=math.degrees(-0.01))
TWENTIETH = math.degrees(0.05)

LINES = {
    "a rating of 0 is no limit": ([branch(1, 2, rating=0)], [100]),
    # Susceptances 10 and −10/3: the first carries 1.5·T. With the sign lost, T would be 80.
    "negative reactance": ([branch(1, 2, 0.1, 60), branch(1, 2, -0.3)], [60, -20]),
    # The tie holds both angles equal, so its neighbour carries nothing.
    "zero reactance": ([branch(1, 2, 0, 70), branch(1, 2)], [70, 0]),
    "zero reactance with a shift": (
        [branch(1, 2, 0, 70, shift=math.degrees(0.01)), branch(1, 2)],
        [70, 10],
    ),
    "parallel lines in opposite directions": ([LIMITED, branch(2, 1, 0.2)], [40, -20]),
    # 40 MW take 0.04 rad, and the shifter sees 0.04 + 0.01.
    "a line parallel to a phase shifter": ([LIMITED, SHIFTER], [40, 50]),
    "a phase shifter turned round": ([LIMITED, [2, 1, *SHIFTER[2:]]], [40, -30]),
    "a tap of 2 doubles the reactance": ([LIMITED, branch(1, 2, tap=2)], [40, 20]),
    "an angle limit": ([branch(1, 2, angles=(-1, TWENTIETH))], [50]),
    "an angle limit against the flow": ([branch(2, 1, angles=(-TWENTIETH, 1))], [-50]),
    "an angle limit and a negative reactance": ([branch(1, 2, -0.1, angles=(-TWENTIETH, 1))], [50]),
    # The limit is on the buses' angles, and the shift comes on top.
    "an angle limit and a shift": ([[*SHIFTER[:11], -1, TWENTIETH]], [60]),
    "angle limits of 0 and 0 are none": ([branch(1, 2, angles=(0, 0))], [100]),
}


def cleared(tmp_path, dc_model="matpower", **matrices):
    return clear(load_case(write_matpower(tmp_path, **matrices), dc_model=dc_model), "conventional")


@pytest.mark.parametrize(("branches", "flows"), LINES.values(), ids=LINES)
def test_lines(tmp_path, branches, flows):
    outcome = cleared(tmp_path, branch=branches)
    crossing = sum(
        flow if row[0] == 1 else -flow for row, flow in zip(branches, flows, strict=True)
    )
    assert outcome.expected_cost == pytest.approx(10 * crossing + 30 * (100 - crossing))
    assert outcome.flows.tolist() == pytest.approx(flows, abs=1e-6)
    assert outcome.prices.to_dict() == pytest.approx(TOGETHER if crossing == 100 else APART)


def test_powermodels_counts_resistance_and_ignores_taps_and_shifts(tmp_path):
    # (0.1² + 0.1²) / 0.1 = 0.2, so the second carries half of the first.
    branches = [LIMITED, branch(1, 2, r=0.1, tap=3, shift=5)]
    outcome = cleared(tmp_path, "powermodels", branch=branches)
    assert outcome.flows.tolist() == pytest.approx([40, 20])


def test_powermodels_lets_nothing_through_a_resistor(tmp_path):
    with pytest.warns(CaseWarning, match="left out 'L2'"):
        outcome = cleared(tmp_path, "powermodels", branch=[LIMITED, branch(1, 2, 0, r=0.1)])
    assert outcome.expected_cost == pytest.approx(10 * 40 + 30 * 60)


@pytest.mark.parametrize("dc_model", ["matpower", "powermodels"])
def test_shunt_conductance_is_load(tmp_path, dc_model):
    outcome = cleared(tmp_path, dc_model, bus=[bus(1, shunt=3), bus(2, 100, shunt=4)])
    assert outcome.expected_cost == pytest.approx(10 * 107)


def test_islands_clear_apart(tmp_path):
    buses = [bus(1, 20), bus(2, 100), bus(3, 5), bus(4)]
    outcome = cleared(tmp_path, bus=buses, branch=[branch(1, 3)])
    assert outcome.case.grid.islands == (("1", "3"), ("2",), ("4",))
    assert outcome.expected_cost == pytest.approx(10 * 25 + 30 * 100)
    assert outcome.prices[["1", "2", "3"]].tolist() == pytest.approx([10, 30, 10])


def test_an_island_without_supply_has_no_solution(tmp_path):
    buses = [bus(1), bus(2, 100), bus(77, 5), bus(78)]
    with pytest.raises(NoSolution, match="77"):
        cleared(tmp_path, bus=buses, branch=[branch(1, 2), branch(77, 78)])


def test_an_isolated_bus_takes_everything_on_it_out_of_service(tmp_path):
    with pytest.warns(CaseWarning, match="load at bus '3' is left out"):
        outcome = cleared(
            tmp_path,
            bus=[bus(1), bus(3, 500, kind=4), bus(2, 100)],
            gen=[gen(3), gen(1), gen(2)],
            gencost=[polynomial(1, 999), CHEAP, DEAR],
            branch=[branch(1, 3), branch(3, 2), LIMITED],
        )
    assert outcome.expected_cost == pytest.approx(10 * 40 + 30 * 60)
    assert outcome.prices.to_dict() == pytest.approx(APART)


def test_bus_numbers_need_no_order(tmp_path):
    outcome = cleared(
        tmp_path,
        bus=[bus(9001, 100), bus(20), bus(3)],
        gen=[gen(20), gen(9001)],
        branch=[branch(3, 9001, rating=40), branch(20, 3)],
    )
    assert outcome.prices.to_dict() == pytest.approx({"3": 10, "20": 10, "9001": 30})


def test_costs_stay_aligned_when_units_and_branches_are_out_of_service(tmp_path):
    outcome = cleared(
        tmp_path,
        gen=[gen(2, status=0), gen(1), gen(2, status=-1), gen(2)],
        gencost=[polynomial(1, 500), CHEAP, polynomial(-1, 2, 0), DEAR],
        branch=[branch(1, 2, status=0), LIMITED],
    )
    assert outcome.expected_cost == pytest.approx(10 * 40 + 30 * 60)
    assert outcome.schedule[["G2", "G4"]].tolist() == pytest.approx([40, 60])
    assert outcome.flows.to_dict() == pytest.approx({"L2": 40})


def test_negative_load_is_free_supply(tmp_path):
    assert cleared(tmp_path, bus=[bus(1, -30), bus(2, 100)]).expected_cost == pytest.approx(700)


@pytest.mark.parametrize(("least", "cost"), [(-25, 10 * 125 - 30 * 25), (25, 10 * 75 + 30 * 25)])
def test_minimum_output(tmp_path, least, cost):
    outcome = cleared(tmp_path, gen=[gen(1), gen(2, least=least)])
    assert outcome.expected_cost == pytest.approx(cost)


def test_quadratic_costs_with_their_constants(tmp_path):
    # 10 + 0.4·x reaches 30 at x = 50.
    outcome = cleared(tmp_path, gencost=[polynomial(0, 0.2, 10, 7), polynomial(30, 5)])
    assert outcome.expected_cost == pytest.approx(0.2 * 50**2 + 10 * 50 + 7 + 30 * 50 + 5)


@pytest.mark.parametrize(
    ("limits", "output", "cost"),
    [
        ((0, 200), 60, 900),
        ((0, 50), 50, 700),
        ((80, 200), 80, 1700),
        ((120, 120), 120, 3300),
        ((-10, 10), 10, 200),
    ],
)
def test_piecewise_costs_are_clipped_and_extended_to_the_limits(tmp_path, limits, output, cost):
    # Slopes of 10, 20 and 40, against a rival at 30 that can also consume.
    curve = piecewise((20, 300), (40, 500), (60, 900), (90, 2100))
    units = [gen(1, limits[1], least=limits[0]), gen(2, least=-200)]
    outcome = cleared(tmp_path, gen=units, gencost=[curve, DEAR])
    assert outcome.expected_cost == pytest.approx(cost + 30 * (100 - output))


def test_a_dispatchable_load_buys_what_is_worth_the_price(tmp_path):
    # Its first 30 MW are worth 25 each, and the next 20 only 5.
    bid = piecewise((-50, -850), (-30, -750), (0, 0))
    outcome = cleared(tmp_path, gen=[gen(1), gen(2, 0, least=-50)], gencost=[CHEAP, bid])
    assert outcome.expected_cost == pytest.approx(10 * 130 - 25 * 30)
    assert outcome.schedule[["G2.1", "G2.2"]].tolist() == pytest.approx([0, -30], abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_order_of_rows_and_reference_bus_change_no_cost_or_price(tmp_path, seed):
    # A triangle of equal lines, with 90 MW wanted at c and line a–c limited to 50. That line takes
    # 2/3 of a's output and 1/3 of b's, so a gives 60 and b 30. One more MW at c: −10 + 2·30.
    rng = random.Random(seed)
    a, b, c = rng.sample(range(1, 99), 3)
    buses = rng.sample([bus(a), bus(b), bus(c, 90)], 3)
    buses[0][1] = 3
    units = rng.sample([(gen(a), CHEAP), (gen(b), DEAR)], 2)
    outcome = cleared(
        tmp_path,
        bus=buses,
        gen=[unit for unit, _ in units],
        gencost=[cost for _, cost in units],
        branch=rng.sample([branch(a, b), branch(c, b), branch(a, c, rating=50)], 3),
    )
    assert outcome.expected_cost == pytest.approx(10 * 60 + 30 * 30)
    assert outcome.prices.to_dict() == pytest.approx({str(a): 10, str(b): 30, str(c): 50})
