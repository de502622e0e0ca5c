"""Published problems give their published values, under every method and solver."""

import math

import pyomo.environ as pyo
import pytest

import bilevel
from tests.conformance import basblib
from tests.conformance.ways import attempt, every_way, judge

MPS_OPTIMA = {"aw_1990_01": -49, "ct_1982_01": -29.2, "s_1989_01": -14.6, "mb_2007_02": math.inf}


def test_no_basblib_problem_is_left_out(shared):
    names = {path.stem for path in (shared / "problems" / "basblib").glob("*.json")}
    assert names == {*basblib.LINEAR, *basblib.QUADRATIC}


@every_way
@pytest.mark.parametrize("name", basblib.LINEAR + basblib.QUADRATIC)
def test_basblib(shared, name, method, solver):
    model, published = basblib.load(shared, name)
    result = attempt(model, method, solver)
    if result is None:
        assert name in basblib.QUADRATIC
    else:
        judge(result, published)
        assert math.isinf(published) or result.objective == pytest.approx(published, abs=1e-7)


@pytest.mark.parametrize("suffix", [".aux", ".txt"])
@pytest.mark.parametrize("name", MPS_OPTIMA)
def test_continuous_mps_files(shared, name, suffix):
    mps = shared / "problems" / "mps_aux" / "continuous" / f"{name}.mps"
    judge(bilevel.solve(bilevel.read_mps(mps, mps.with_suffix(suffix))), MPS_OPTIMA[name])


@pytest.mark.parametrize(
    ("name", "variables", "leader_rows", "follower_rows", "integer"),
    [
        ("moore90", 2, 0, 4, "C0002"),
        ("moore90_2", 2, 0, 3, "C0002"),
        ("moore90WithName", 2, 0, 4, "LV"),
        ("moore90WithNameSection", 2, 0, 4, "LV"),
        ("linderoth", 6, 2, 3, "C0000004"),
        ("K5010W02.KNP", 20, 1, 11, "C0000000"),
    ],
)
def test_integer_followers_parse_and_have_no_kkt_form(
    shared, name, variables, leader_rows, follower_rows, integer
):
    model = bilevel.read_mps(shared / "problems" / "mps_aux" / "integer" / f"{name}.mps")
    assert len(list(model.component_data_objects(pyo.Var))) == variables
    assert (len(model.constraint), len(model.lower_level.constraint)) == (
        leader_rows,
        follower_rows,
    )
    with pytest.raises(bilevel.ModelError, match=r"(?i)integer") as refusal:
        bilevel.solve(model, "sos1")
    assert integer in str(refusal.value)
