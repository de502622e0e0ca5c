import pytest

from networks import load_case


def test_init_takes_a_stretch_of_a_day(bilevel):
    assert bilevel("init rts24_day evening --periods 17:00..19:00").code == 0
    assert load_case("evening").periods.index.tolist() == ["17:00", "18:00", "19:00"]


def test_init_makes_a_networks_own_wind_uncertain(bilevel, shared):
    pytest.importorskip("pypsa")
    options = "--uncertain wind --samples 3 --correlation 0.2 --regulation-share 50%"
    run = bilevel(f"init {options}", shared / "pypsa/ac-dc-meshed_fixed.nc", "day")
    assert run.code == 0
    assert "regulates up or down by 50%" in run.err
    case = load_case("day")
    assert (case.scenarios.paths().shape, case.correlation) == ((3, 10, 3), 0.2)
    assert case.units["up_limit"].tolist() == pytest.approx((case.units["capacity"] / 2).tolist())


def test_a_day_of_rts_gmlc_states_its_assumptions(bilevel, shared):
    run = bilevel("init --day 2020-08-25 --samples 2", shared / "rts_gmlc/RTS_Data", "day")
    assert "no commitment" in run.err
    assert load_case("day").scenarios.paths().shape == (2, 24, 4)
