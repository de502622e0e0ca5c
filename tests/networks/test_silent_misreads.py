"""Inputs that could pass for something else, each with the value worked out by hand."""

import pandas as pd
import pytest

from formulations import clear
from networks import CaseError, CaseWarning, Scenarios, add_wind, from_pypsa, load_case, save_case
from tests.networks.samples import branch, bus, gen, piecewise, write_folder, write_matpower

TRIANGLE = {
    "units": "name,bus,capacity,cost\ncoal,north,200,10\ngas,south,200,50\n",
    "loads": "name,bus,demand\ntown,south,100\n",
    "wind": None,
    "scenarios": None,
}
LINES = "name,from_bus,to_bus,reactance,capacity\nL1,north,south,0.1,60\nL2,north,east,0.1,60\n"


def cost(case):
    return clear(case, "conventional").expected_cost


@pytest.mark.filterwarnings("error::networks.CaseWarning")
def test_a_mistyped_bus_is_named_with_its_place(tmp_path):
    assert cost(
        load_case(write_folder(tmp_path, **TRIANGLE, lines=LINES + "L3,east,south,0.1,60"))
    ) == pytest.approx(1400)
    write_folder(tmp_path, **TRIANGLE, lines=LINES + "L3,east,suoth,0.1,60")
    with pytest.warns(CaseWarning, match="row 4, column 'to_bus'.*'suoth'.*Did you mean 'south'"):
        meant = load_case(tmp_path)
    # A saved case lists such a bus, and so does not ask again.
    assert "suoth" in load_case(save_case(meant, tmp_path / "saved")).grid.buses


def test_a_mistyped_bus_is_named_in_a_frame_too():
    case = load_case("two_bus")
    link = pd.DataFrame({"name": ["cable"], "from_bus": 1, "to_bus": 22, "capacity": 5})
    with pytest.warns(CaseWarning, match="bus '22' is a dead end"):
        case.replace(links=link)


def test_cost_segments_share_their_units_regulation(tmp_path):
    curve = piecewise((0, 0), (40, 400), (100, 1600))
    grid = write_matpower(
        tmp_path,
        bus=[bus(1), bus(2, 100)],
        gen=[gen(1, 100)],
        gencost=[curve],
        branch=[branch(1, 2)],
    )
    market = load_case(save_case(add_wind(load_case(grid), {2: 50}), tmp_path / "market"))
    assert cost(market.replace(scenarios=pd.DataFrame({"W2": [10, 50]}))) == pytest.approx(1040)
    # At 45 MW the unit can fall by 20 in all, and not by 20 in each segment.
    windy = market.replace(scenarios=pd.DataFrame({"W2": [50]}), demand=[55])
    fallen = clear(windy, "conventional", caps={"W2": 10})
    assert fallen.expected_cost == pytest.approx(400 + 100 - 5 * 18 - 15 * 9)
    with pytest.raises(CaseError, match="parts of one unit"):
        market.replace(units=market.units.assign(up_limit=[8, 12]))


@pytest.mark.parametrize(
    "shares", [pd.DataFrame({"WP": [0.2, 0.9]}), Scenarios.from_arrays(["WP"], [[0.2], [0.9]])]
)
def test_shares_of_capacity_are_doubted_however_they_come(shares):
    with pytest.warns(CaseWarning, match="shares of capacity"):
        load_case("two_bus").replace(scenarios=shares)
    with pytest.warns(CaseWarning, match="shares of capacity"):
        load_case("two_bus", scenarios=shares)


@pytest.fixture
def triangle():
    n = pytest.importorskip("pypsa").Network()
    n.add("Bus", ["north", "south", "east"])
    n.add("Generator", ["coal", "gas"], bus=["north", "south"], p_nom=200, marginal_cost=[10, 50])
    n.add("Load", "town", bus="south", p_set=100)
    ends = {"bus0": ["north", "north", "east"], "bus1": ["south", "east", "south"]}
    n.add("Line", ["L1", "L2", "L3"], x=10, s_nom=60, **ends)
    return n


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::Warning:pypsa")
def test_a_carrier_other_than_ac_does_not_pass_in_silence(triangle):
    assert cost(from_pypsa(triangle)) == pytest.approx(1400)
    triangle.buses["carrier"] = "electricity"
    with pytest.raises(CaseError, match="carrier is 'electricity'"):
        from_pypsa(triangle)
    triangle.lines["r"] = [1.0, 2.0, 2.0]
    with pytest.warns(CaseWarning, match="carrier is 'electricity'"):
        assert cost(from_pypsa(triangle)) == pytest.approx(2000)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::Warning:pypsa")
def test_an_infinite_generator_is_a_backstop(triangle):
    triangle.generators["p_nom"] = [60, float("inf")]
    with pytest.warns(CaseWarning, match="infinite capacity of 'gas'"):
        assert cost(from_pypsa(triangle)) == pytest.approx(2600)
