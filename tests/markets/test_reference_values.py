"""The published examples, and costs that were computed apart from this project."""

import functools

import pytest
from pytest import approx

import formulations
import networks

THREE = ("conventional", "stochastic", "improved")


@functools.cache
def cleared(case, design):
    return formulations.clear(networks.load_case(case), design)


@pytest.mark.parametrize(
    ("design", "day_ahead", "expected", "schedule", "margins"),
    [
        ("conventional", 3080, 3720, [0, 86, 50, 34], [0, 3300]),
        ("stochastic", 4000, 3184, [40, 70, 50, 10], [520 / 3, -200]),
        ("improved", 3200, 3520, [0, 90, 50, 30], [0, 100]),
    ],
)
def test_two_bus(design, day_ahead, expected, schedule, margins):
    outcome = cleared("two_bus", design)
    assert (outcome.status, outcome.verified, outcome.method) == ("optimal", True, "regions")
    assert outcome.day_ahead_cost == approx(day_ahead)
    assert outcome.expected_cost == approx(expected)
    assert outcome.balancing_cost == approx(expected - day_ahead)
    assert outcome.bound == approx(expected)
    assert outcome.schedule[["G1", "G2", "G3", "WP"]].tolist() == approx(schedule, abs=1e-6)
    assert outcome.prices.to_dict() == approx({"1": 30, "2": 30})
    assert outcome.flows["line"] == approx(40)
    assert outcome.settlement.margin["G1"].tolist() == approx(margins, abs=1e-5)


def test_two_bus_conventional_balancing():
    outcome = cleared("two_bus", "conventional")
    assert outcome.wind_caps["WP"] == approx(34)
    assert outcome.regulation["G1"].to_dict() == approx({"high": 0, "low": 20})
    assert outcome.spill["WP"].to_dict() == approx({"high": 16, "low": 0})
    assert outcome.shedding.sum(axis=1).to_dict() == approx({"high": 0, "low": 4})
    assert outcome.costs.to_dict() == approx({"high": 3080, "low": 4680})
    assert outcome.dispatch.loc["low", ["L1", "L2"]].sum() == approx(166)
    assert outcome.balancing_prices["1"].to_dict() == approx({"high": 0, "low": 200})


def test_two_bus_improved_price_is_the_least_of_its_range():
    outcome = cleared("two_bus", "improved")
    ranges = outcome.balancing_price_ranges
    assert outcome.balancing_prices.loc["low"].tolist() == approx([40, 40])
    assert ranges["low"].loc["low"].tolist() == approx([40, 40])
    assert ranges["high"].loc["low"].tolist() == approx([200, 200])
    assert outcome.price_ranges.loc["1"].to_dict() == approx({"low": 30, "high": 30})


def test_two_bus_value_of_information():
    value = formulations.value_of_information(networks.load_case("two_bus"))
    assert value.perfect_information_cost == approx(3080)
    assert value.stochastic_solution == approx(3720 - 3184)
    assert value.perfect_information == approx(3184 - 3080)
    assert cleared("two_bus", "setpoint").expected_cost == approx(3184)


def test_three_node_costs():
    costs = [cleared("three_node", design).expected_cost for design in THREE]
    assert costs == approx([-976024.3, -980866.2, -978845.4], abs=0.06)
    assert cleared("three_node", "improved").wind_caps["wind"] == approx(7472, abs=0.5)


def test_three_node_stochastic():
    outcome = cleared("three_node", "stochastic")
    schedule = outcome.schedule[["wind", "hydro2", "thermal", "load2"]]
    assert schedule.tolist() == approx([11505.22, 6808.75, 5877.28, 13191.25], abs=0.006)
    assert outcome.prices.tolist() == approx([68.087] * 3, abs=6e-4)
    assert outcome.balancing_prices["2"].tolist() == approx([114.938, 70.515, 45.909], abs=6e-4)
    assert outcome.profit["wind"] == approx(477_471, abs=0.6)


def test_three_node_myopic():
    case = networks.load_case("three_node")
    outcome = formulations.clear(case, "conventional", caps={"wind": 11505})
    assert outcome.expected_cost == approx(-971_696, abs=0.6)
    assert outcome.prices.tolist() == approx([50] * 3)
    assert outcome.balancing_prices["3"].tolist() == approx([119.808, 75.385, 45], abs=6e-4)
    assert outcome.profit["wind"] == approx(249_233, abs=0.6)


# Bjørndal et al., Tables 2 and 3, in MW and thousands. Each row is the schedule and its surplus,
# the change in both in each of the three scenarios, and the expected surplus.
TABLE_2 = {
    "wind": (11505, 783.4, -11505, -1322.4, -4505, -317.7, 3495, 160.4, 477.5),
    "hydro1": (3000, 159.3, 0, 0, 0, 0, 0, 0, 159.3),
    "hydro2": (6809, 231.8, 4259, 99.8, 221, 0.3, -2016, 22.4, 269.1),
    "nuclear": (10000, 630.9, 0, 0, 0, 0, 0, 0, 630.9),
    "thermal": (5877, 106.3, 4123, 247.1, 4123, 64.0, 0, 0, 180.9),
    "load1": (6000, -408.5, 0, 0, 0, 0, 0, 0, -408.5),
    "load2": (13191, 870.0, -3123, 73.2, -162, 0.2, 1479, 16.4, 897.4),
    "load3": (18000, -1225.6, 0, 0, 0, 0, 0, 0, -1225.6),
}
TABLE_3 = {
    "wind": (11505, 575.3, -11505, -1378.4, -4505, -339.6, 3495, 157.3, 249.2),
    "hydro1": (3000, 105.0, 0, 0, 0, 0, 0, 0, 105.0),
    "hydro2": (5000, 125.0, 6346, 221.5, 2308, 29.3, -455, 1.1, 186.9),
    "nuclear": (10000, 450.0, 0, 0, 0, 0, 0, 0, 450.0),
    "thermal": (9495, 0, 505, 32.7, 505, 10.3, -2707, 0, 10.2),
    "load1": (6000, -300.0, 0, 0, 0, 0, 0, 0, -300.0),
    "load2": (15000, 1125.0, -4654, 162.4, -1692, 21.5, 333, 0.8, 1170.4),
    "load3": (18000, -900.0, 0, 0, 0, 0, 0, 0, -900.0),
}


@pytest.mark.parametrize(
    ("design", "caps", "table", "prices", "totals"),
    [
        (
            "stochastic",
            None,
            TABLE_2,
            (68.1, 114.9, 70.5, 45.9),
            (1147.5, -902.3, -253.3, 199.2, 980.9),
        ),
        (
            "conventional",
            # The unrounded stochastic schedule: at 11505, one total is a digit off the paper's.
            {"wind": 11505.22},
            TABLE_3,
            (50, 119.8, 75.4, 45),
            (1180.3, -961.7, -278.6, 159.2, 971.7),
        ),
    ],
)
def test_every_cell_of_bjorndals_tables(design, caps, table, prices, totals):
    half_a_digit = 0.05 + 1e-9
    case = networks.load_case("three_node")
    outcome = formulations.clear(case, design, caps=caps)
    for bus in case.grid.buses:
        ours = [outcome.prices[bus], *outcome.balancing_prices[bus]]
        assert ours == approx(prices, abs=half_a_digit)
    schedule = outcome.schedule.combine_first(case.loads["demand"])
    day_ahead = outcome.settlement.expected["day_ahead_profit"] / 1000
    change = outcome.settlement.profit / 1000 - day_ahead
    for name, cells in table.items():
        moves = outcome.dispatch[name] - schedule[name]
        assert [schedule[name], *moves] == approx(cells[0:8:2], abs=0.5), name
        surpluses = [day_ahead[name], *change[name], outcome.profit[name] / 1000]
        assert surpluses == approx((*cells[1:8:2], cells[8]), abs=half_a_digit), name
    ours = [day_ahead.sum(), *change.sum(axis=1), -outcome.expected_cost / 1000]
    assert ours == approx(totals, abs=half_a_digit)
    assert outcome.settlement.operator_surplus.tolist() == approx([0, 0, 0], abs=0.01)


@pytest.mark.parametrize(
    ("letter", "stochastic", "inflexible", "conventional"),
    [
        ("a", 6138.68, 188.02, 6194.51),
        ("b", 6094.58, 186.82, 6170.20),
        ("c", 6094.58, 186.82, 6170.20),
        ("d", 6094.58, 186.82, 6194.51),
    ],
)
def test_merit_order_cases(letter, stochastic, inflexible, conventional):
    case = networks.load_case(f"merit_order_{letter}", samples=15_000)
    outcome = formulations.clear(case, "stochastic", gap=1e-9)
    assert outcome.expected_cost == approx(stochastic, abs=0.006)
    assert outcome.schedule["inflexible"] == approx(inflexible, abs=0.01)
    assert formulations.clear(case, "conventional").expected_cost == approx(conventional, abs=0.006)
    if letter == "a":
        assert outcome.schedule[["wind", "flexible"]].tolist() == approx([50, 11.98], abs=0.01)
    if letter in "ad":
        assert outcome.audit.merit_order is False


@pytest.mark.parametrize(
    ("case", "file", "costs"),
    [
        ("rts24", "scenarios_20.csv", (9232.968, 8761.803, 8980.821)),
        ("rts24", "scenarios_100.csv", (8654.844, 8247.703, 8579.005)),
        ("rts24", "scenarios_15000.csv", (9223.39, None, 8810.99)),
        ("rts24_six_farms", "scenarios_100.csv", (20022.987, 19820.217, 19855.596)),
        ("grid118", "scenarios.csv", (67033.414, 64945.376, 65746.20)),
    ],
)
def test_costs_on_reference_scenarios(shared, case, file, costs):
    folder = shared / "cases" / case
    check_costs(networks.load_case(folder, scenarios=folder / file), costs)


@pytest.mark.parametrize(
    ("case", "costs"),
    [
        ("rts24", (9041.700, 8171.460, 8697.03)),
        ("rts24_six_farms", (20403.750, 20089.138, 20115.49)),
    ],
)
def test_costs_of_bundled_cases(case, costs):
    check_costs(networks.load_case(case), costs)


def check_costs(case, costs):
    for design, cost in zip(THREE, costs, strict=True):
        if cost is not None:
            outcome = formulations.clear(case, design)
            assert (outcome.status, outcome.verified) == ("optimal", True)
            assert outcome.expected_cost == approx(cost, rel=1.5e-6)


def test_rts24_setpoint_and_perfect_information(shared):
    case = networks.load_case("rts24", scenarios=shared / "cases/rts24/scenarios_100.csv")
    assert formulations.clear(case, "setpoint").expected_cost == approx(8247.703, rel=1.5e-6)
    value = formulations.value_of_information(case)
    assert value.perfect_information_cost == approx(6932.973, abs=6e-4)


@pytest.mark.parametrize(
    ("share", "conventional", "improved"), [(0.5, 7304, 7025), (0.6, 9782, 5937)]
)
def test_more_wind_raises_only_the_conventional_cost(shared, share, conventional, improved):
    case = networks.load_case("rts24", scenarios=shared / "cases/rts24/scenarios_100.csv")
    outcomes = formulations.compare(
        networks.scale_wind(case, penetration=share), ["conventional", "improved"]
    )
    assert outcomes.table["expected_cost"].tolist() == approx([conventional, improved], abs=0.6)
