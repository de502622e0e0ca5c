import os

import numpy as np
import pandas as pd
import pytest

from formulations import clear
from networks import CaseError, CaseWarning, from_pypsa, limits, load_case, save_case, to_pypsa
from tests.networks.pypsa_samples import optimum, random_network
from tests.networks.samples import assert_same

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
SEEDS = range(int(os.environ.get("RANDOM_NETWORKS", "2")))
HOURS = pd.date_range("2030-01-01", periods=3, freq="h")


def cost(case):
    outcome = clear(case, "conventional")
    assert outcome.status == "optimal"
    return outcome.expected_cost


@pytest.fixture
def network():
    n = pypsa.Network()
    n.set_snapshots(HOURS)
    n.add("Bus", "a")
    n.add("Load", "town", bus="a", p_set=pd.Series([60, 100, 80], HOURS))
    n.add("Generator", "gas", bus="a", carrier="gas", p_nom=120, marginal_cost=50)
    breeze = pd.Series([0.5, 0, 0.2], HOURS)
    n.add("Generator", "hill", bus="a", carrier="Wind Onshore", p_nom=100, p_max_pu=breeze)
    return n


@pytest.mark.parametrize("seed", SEEDS)
def test_random_networks_cost_what_pypsa_finds(seed):
    network = random_network(pypsa, seed)
    case = from_pypsa(network)
    expected = optimum(network)
    assert cost(case) == pytest.approx(expected, rel=1e-7)
    if seed % 2:
        assert optimum(to_pypsa(case)) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("file", "removed"),
    [
        ("ac-dc-meshed_fixed.nc", ""),
        ("storage-hvdc_fixed.nc", ""),
        ("storage-hvdc_fixed.nc", "global_constraints"),
    ],
)
def test_pypsas_examples_cost_what_it_finds(shared, file, removed):
    expected = pd.read_csv(shared / "pypsa/expected.csv").fillna("").set_index(["file", "removed"])
    case = load_case(shared / "pypsa" / file, drop=removed.split())
    assert cost(case) == pytest.approx(expected["operating_cost"][file, removed], rel=1e-8)


def test_a_stretch_is_read_as_pypsa_would_optimise_it(network):
    network.add(
        "StorageUnit", "cell", bus="a", p_nom=9, state_of_charge_initial=9, standing_loss=0.1
    )
    case = from_pypsa(network, periods="2030-01-01T01:00..")
    assert case.periods.index.tolist() == ["2030-01-01 01:00", "2030-01-01 02:00"]
    assert cost(case) == pytest.approx(50 * (100 + 60 - 9))


def test_a_solved_expansion_has_its_optimal_capacities(network):
    network.generators.loc["gas", ["p_nom", "p_nom_extendable", "capital_cost"]] = [0, True, 7]
    with pytest.raises(CaseError, match="Solve it in PyPSA"):
        from_pypsa(network)
    optimum(network)
    for drop in ([], ["expansion"]):
        with pytest.warns(CaseWarning, match="optimal capacities"):
            assert from_pypsa(network, drop=drop).units.loc["gas", "capacity"] == 100


def test_scenarios_of_cost_demand_and_wind_cost_their_expectation(network):
    network.set_scenarios({"calm": 0.25, "usual": 0.75})
    network.generators.loc[("calm", "gas"), "marginal_cost"] = 90
    network.generators_t.p_max_pu["calm", "hill"] = 0.1
    network.loads_t.p_set["calm", "town"] = 110.0
    by_hand = 0.25 * 90 * 300 + 0.75 * 50 * (10 + 100 + 60)
    assert cost(from_pypsa(network)) == pytest.approx(by_hand)
    as_farm = from_pypsa(network, uncertain="wind")
    assert as_farm.scenarios.paths()[..., 0].tolist() == [[10, 10, 10], [50, 0, 20]]
    assert cost(as_farm) == pytest.approx(by_hand)
    network.generators.loc[("calm", "gas"), "p_min_pu"] = 0.1
    with pytest.raises(CaseError, match="differ in the minimum of 'gas'"):
        from_pypsa(network)


def test_a_carrier_becomes_uncertain_about_its_own_series(network, tmp_path):
    network.generators_t.marginal_cost["gas"] = [50.0, 60.0, 70.0]
    with pytest.warns(CaseWarning, match="Assumed: Each unit regulates"):
        case = from_pypsa(network, uncertain=["wind"], forecast_error=0.1, samples=400)
    wind = case.scenarios.paths()[..., 0]
    assert wind.mean(axis=0) == pytest.approx([50, 0, 20])
    assert wind.std(axis=0) == pytest.approx([10, 0, 8], rel=0.01)
    assert case.by_period("units", "up_cost")[:, 0] == pytest.approx([55, 66, 77])
    assert_same(load_case(save_case(case, tmp_path / "day")), case)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"uncertain": ["solar"]}, "no generator has the carrier 'solar'"),
        ({"uncertain": ["wind"], "forecast_error": 0.5}, "below 0.5"),
        ({"forecast_error": 0.1}, "apply when carriers"),
        ({"periods": "2031-01-01.."}, "no period '2031-01-01'"),
        ({"periods": "..", "snapshot": 0}, "not both"),
    ],
)
def test_senseless_requests_are_refused(network, options, words):
    with pytest.raises(CaseError, match=words):
        from_pypsa(network, **options)


def test_a_generator_that_must_run_cannot_be_a_farm(network):
    network.generators.loc["gas", "p_min_pu"] = 0.1
    with pytest.raises(CaseError, match="'gas' cannot be a farm, for having a least output"):
        from_pypsa(network, uncertain=["gas"])


@pytest.mark.parametrize(
    ("feature", "component", "attributes"),
    [
        ("link_ports", "Link", {"bus0": "a", "bus1": "b", "bus2": "b"}),
        ("link_dynamics", "Link", {"bus0": "a", "bus1": "b", "ramp_limit_up": 0.1}),
        ("link_costs", "Link", {"bus0": "a", "bus1": "b", "marginal_cost_quadratic": 1}),
        ("commitment", "Link", {"bus0": "a", "bus1": "b", "committable": True}),
        ("storage_costs", "StorageUnit", {"bus": "a", "spill_cost": 1}),
        ("storage_set_points", "Store", {"bus": "a", "p_set": 0}),
        ("global_constraints", "GlobalConstraint", {"type": "my_own"}),
    ],
)
def test_what_a_case_cannot_hold_is_refused_by_name(network, feature, component, attributes):
    network.add("Bus", "b")
    network.add(component, "odd", **attributes)
    with pytest.raises(CaseError, match=rf"has {feature} \('odd'\).*--drop {feature}"):
        from_pypsa(network)
    assert len(from_pypsa(network, drop=[feature]).periods) == 3


def test_too_large_a_network_is_refused_unless_a_stretch_is_taken(network, monkeypatch):
    monkeypatch.setattr(limits, "MAX_NETWORK_CELLS", 8)
    with pytest.raises(CaseError, match="--periods"):
        from_pypsa(network)
    assert len(from_pypsa(network, periods="..2030-01-01 01:00").periods) == 2


def test_a_written_day_has_the_same_day_ahead_market(shared, tmp_path):
    case = load_case(shared / "cases/small_day_a")
    case = case.replace(
        storage=case.storage.assign(standing_loss=0.03, inflow=1.5),
        links=case.links.assign(efficiency=0.9, cost=1),
        lines=case.lines.assign(shift=[0, 1, 0], capacity=[61, 32, np.inf]),
    )
    with pytest.warns(CaseWarning, match="without scenarios, real-time offers"):
        path = save_case(case, tmp_path / "day.nc")
    expected = clear(case, "conventional").day_ahead_cost
    assert optimum(pypsa.Network(path)) == pytest.approx(expected, rel=1e-7)
    assert cost(load_case(path)) == pytest.approx(expected, rel=1e-7)


def test_a_written_hour_keeps_its_elastic_load_and_quadratic_costs():
    case = load_case("three_node")
    expected = clear(case, "conventional").day_ahead_cost
    assert cost(from_pypsa(to_pypsa(case))) == pytest.approx(expected, rel=1e-7)
