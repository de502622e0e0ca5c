import sys

import numpy as np
import pandas as pd
import pytest

from formulations import clear
from networks import CaseError, CaseWarning, from_pypsa, load_case
from tests.networks.samples import assert_same, faults_of

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::Warning:pypsa")
HOURS = pd.date_range("2030-01-01", periods=2, freq="h")


@pytest.fixture
def network():
    """A congested mesh of two voltages, with line types, taps, a shift and time series."""
    pypsa = pytest.importorskip("pypsa")
    n = pypsa.Network()
    n.set_snapshots(HOURS)
    n.add("Bus", list("abcde"), v_nom=[380, 380, 380, 110, 110])
    n.add("Line", "ab", bus0="a", bus1="b", x=30, r=3, s_nom=500)
    n.add(
        "Line", "bc", bus0="b", bus1="c", type="Al/St 240/40 4-bundle 380.0", length=90, s_nom=500
    )
    n.add("Line", "ac", bus0="a", bus1="c", x=20, s_nom=200, s_max_pu=0.7)
    n.add("Line", "off", bus0="a", bus1="c", x=1, s_nom=999, active=False)
    n.add("Line", "de", bus0="d", bus1="e", x=6, s_nom=150)
    n.add("Transformer", "ab", bus0="b", bus1="d", x=0.1, s_nom=200, tap_ratio=1.05, phase_shift=-2)
    n.add("Transformer", "ce", bus0="c", bus1="e", type="160 MVA 380/110 kV", tap_position=2)
    n.add("Generator", "a", bus="a", p_nom=600, marginal_cost=10)
    n.add("Generator", "gas", bus="c", p_nom=400, marginal_cost=50, p_min_pu=0.05)
    n.add("Generator", "sun", bus="d", p_nom=80, p_max_pu=pd.Series([0.1, 0.5], HOURS))
    n.add("Generator", "pump", bus="b", p_nom=25, marginal_cost=-45, sign=-1)
    n.add("Generator", "idle", bus="c", p_nom=400, marginal_cost=1, active=False)
    n.add("Load", "a", bus="c", p_set=pd.Series([300, 380], HOURS))
    n.add("Load", "town", bus="e", p_set=90)
    return n


def quadratic_with_angle_limits(n):
    n.lines.loc["ac", "v_ang_max"] = 1.0
    n.transformers.loc["ab", "v_ang_max"] = 1.5
    n.generators.loc["gas", "marginal_cost_quadratic"] = 0.05


def direct_current(n):
    n.remove("Transformer", ["ab", "ce"])
    n.generators.loc["sun", "p_nom"] = 400
    n.buses["carrier"] = n.lines["carrier"] = "DC"
    n.lines["r"] = [3.0, 0.0, 4.0, 1.0, 1.0]
    n.lines["v_ang_max"] = 0.01  # which holds on AC lines only


@pytest.mark.parametrize("change", [lambda _: None, quadratic_with_angle_limits, direct_current])
def test_costs_and_prices_agree_with_pypsa(network, change):
    change(network)
    ours = clear(from_pypsa(network, snapshot=HOURS[1]), "conventional")
    options = {"output_flag": False, "qp_regularization_value": 0}
    status, _ = network.optimize(HOURS[1:], solver_name="highs", solver_options=options)
    prices = network.buses_t.marginal_price.loc[HOURS[1]]
    assert status == "ok"
    assert np.ptp(prices[["a", "c"]]) > 1
    assert ours.expected_cost == pytest.approx(network.objective, rel=1e-7)
    assert ours.prices.to_dict() == pytest.approx(prices.to_dict(), abs=1e-4)
    assert_same(from_pypsa(network, snapshot=1), ours.case)


def test_units_are_converted_and_the_network_is_left_alone(network):
    lines = network.lines.copy()
    case = from_pypsa(network, snapshot="2030-01-01T00:00")
    pd.testing.assert_frame_equal(network.lines, lines)
    assert case.lines.loc["ab", "reactance"] == pytest.approx(30 * 100 / 380**2)
    assert case.lines.loc["Transformer ab", "reactance"] == pytest.approx(0.1 * 1.05 * 100 / 200)
    assert case.loads["demand"].to_dict() == {"Load a": 300, "Load town": 90}
    assert case.units.loc["pump", ["minimum", "capacity", "cost"]].tolist() == [-25, 0, 45]


@pytest.mark.parametrize("snapshot", ["2031-01-01", 2, "01/01/2030"])
def test_an_unknown_snapshot_is_refused(network, snapshot):
    with pytest.raises(CaseError, match=r"Choose one with --snapshot.*2030-01-01 01:00"):
        from_pypsa(network, snapshot=snapshot)


def test_what_is_not_modelled_is_refused_by_name_or_dropped_on_request(network):
    network.add("StorageUnit", "battery", bus="a", p_nom=5)
    network.add("Link", "cable", bus0="a", bus1="e", p_nom=5)
    network.generators.loc["gas", ["committable", "p_nom_extendable"]] = True
    network.generators.loc["a", "ramp_limit_up"] = 0.1
    with pytest.raises(CaseError) as caught:
        from_pypsa(network, snapshot=0)
    users = {"commitment": "gas", "expansion": "gas"}
    for fault, (feature, user) in zip(caught.value.faults, users.items(), strict=True):
        assert f"{feature} ('{user}')" in fault.message
    with pytest.warns(CaseWarning, match="left out"):
        case = from_pypsa(
            network, snapshot=0, drop=[*users, "storage_units", "links", "ramp_limits"]
        )
    assert case.units.loc["gas", "minimum"] == 0
    assert case.storage.empty
    assert case.links.empty
    assert np.isinf(case.units["ramp_up"]).all()


def test_a_missing_rating_does_not_become_no_limit(network):
    network.lines.loc["ac", "s_nom"] = np.nan
    with pytest.raises(CaseError, match="'capacity': a number is missing"):
        from_pypsa(network, snapshot=0)


def test_a_set_point_does_not_override_a_generators_limits(network):
    network.generators.loc["sun", "p_set"] = 40
    with pytest.warns(CaseWarning, match="p_set fixes"):
        case = from_pypsa(network, snapshot=1)
    assert case.units.loc["sun", ["minimum", "capacity"]].tolist() == [40, 40]
    with pytest.raises(CaseError, match="'sun' beyond the limits"):
        from_pypsa(network, snapshot=0)


def test_saved_networks_are_read(network, tmp_path):
    network.export_to_netcdf(tmp_path / "grid.nc")
    network.export_to_csv_folder(tmp_path / "grid")
    for path in ("grid.nc", "grid"):
        assert_same(load_case(tmp_path / path, snapshot=1), from_pypsa(network, snapshot=1))
    (tmp_path / "cut.nc").write_bytes((tmp_path / "grid.nc").read_bytes()[:500])
    assert "PyPSA cannot read it" in faults_of(tmp_path / "cut.nc")[0].message


def test_without_pypsa_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    (tmp_path / "grid.nc").touch()
    assert "bilevel-clearing[pypsa]" in faults_of(tmp_path / "grid.nc")[0].message
