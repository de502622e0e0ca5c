"""What is written means the same to our reader and to HiGHS's."""

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import bilevel
from tests.conformance.enumeration import optimum
from tests.conformance.sketches import build, draw
from tests.conformance.ways import judge


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_a_round_trip_keeps_the_optimum(tmp_path, seed, indexed):
    sketch = draw("linear", seed)
    model, factor = build(sketch, seed)
    bilevel.write_mps(model, tmp_path / "model.mps", indexed=indexed)
    judge(bilevel.solve(bilevel.read_mps(tmp_path / "model.mps")), optimum(sketch), factor)


@pytest.mark.parametrize("seed", range(30))
def test_highs_reads_the_numbers_that_were_drawn(tmp_path, seed):
    sketch = draw("integer_quadratic", seed)
    (follower,) = sketch.followers
    follower.part.hessian[:] = 0
    model, factor = build(sketch, seed)
    path = tmp_path / "model.mps"
    bilevel.write_mps(model, path)
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    lp, stored = highs.getLp(), highs.getLp().a_matrix_
    shape = (lp.num_row_, lp.num_col_)
    matrix = sparse.csc_array((stored.value_, stored.index_, stored.start_), shape).toarray()
    parts = (follower.part, sketch.leader)
    assert np.array_equal(matrix, np.vstack([part.matrix for part in parts]))
    assert lp.row_lower_ == [side for part in parts for side in part.lower]
    assert lp.row_upper_ == [side for part in parts for side in part.upper]
    assert (lp.col_lower_, lp.col_upper_) == (list(sketch.lower), list(sketch.upper))
    assert np.flatnonzero(list(map(int, lp.integrality_))).tolist() == sketch.integers
    assert (int(lp.sense_), list(lp.col_cost_)) == (1, list(sketch.leader.cost))

    again = bilevel.read_mps(path)
    point = np.arange(1.0, lp.num_col_ + 1)
    for j, value in enumerate(point):
        again.component(f"z[{j}]").set_value(value, skip_validation=True)
    expected = sketch.leader.cost @ point + point @ sketch.leader.hessian @ point / 2
    assert pyo.value(again.objective) == factor * expected


def test_a_file_that_is_read_is_written_back_the_same(tmp_path):
    path = tmp_path / "model.mps"
    bilevel.write_mps(build(draw("linear", 3), 3)[0], path)
    first = path.read_bytes()
    bilevel.write_mps(bilevel.read_mps(path), path, overwrite=True)
    assert path.read_bytes() == first


@pytest.fixture
def model():
    """The follower takes the least b above a / 3 + 0.1, and the leader the largest a."""
    model = pyo.ConcreteModel(name="two words")
    model.z = pyo.Var(["a b", "a_b"], bounds=(0, 3))
    a, b = model.z.values()
    model.lower = bilevel.Follower(decides=[b])
    model.lower.floor = pyo.Constraint(expr=(0.1, b - a / 3, 1e4))
    model.lower.cost = pyo.Objective(expr=b + a**2)
    model.objective = pyo.Objective(expr=7 + a + b, sense=pyo.maximize)
    return model


def test_names_constants_and_digits_survive(model, tmp_path):
    bilevel.write_mps(model, tmp_path / "m.mps.gz", tmp_path / "other.txt")
    again = bilevel.read_mps(tmp_path / "m.mps.gz", tmp_path / "other.txt")
    result = bilevel.solve(again)
    assert result.objective == pytest.approx(11.1, abs=1e-12)
    assert dict(result.values) == pytest.approx({"z[a_b]": 3, "z[a_b]_2": 1.1})


@pytest.mark.parametrize(
    ("family", "message"),
    [
        ("quadratic", r"product of z\[\d\] and z\[\d\] in the objective of follower0"),
        ("costs", r"product of z\[\d\] and z\[0\]"),
        ("matrix", r"product of variables in follower0\.rows"),
        ("duals", r"dual\(follower0\.rows\[0\]\)"),
        ("recourse", "the recourse later"),
        ("two_followers", "2 followers"),
    ],
)
def test_what_the_format_cannot_hold_is_refused(tmp_path, family, message):
    model, _ = build(draw(family, 1), 1)
    with pytest.raises(bilevel.FormatError, match=message):
        bilevel.write_mps(model, tmp_path / "model.mps")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("aux", "message"),
    [("m.mps/m.aux", "cannot be written"), ("m.mps", "different names"), (".", "folder")],
)
def test_a_failure_leaves_the_earlier_file(model, tmp_path, aux, message):
    mps = tmp_path / "m.mps"
    mps.write_text("earlier", encoding="utf-8")
    with pytest.raises(bilevel.FormatError, match=message):
        bilevel.write_mps(model, mps, tmp_path / aux, overwrite=True)
    assert list(tmp_path.iterdir()) == [mps]
    assert mps.read_text(encoding="utf-8") == "earlier"


@pytest.mark.parametrize(
    ("write", "name", "taken"),
    [
        (bilevel.write_mps, "m.mps", "m.mps"),
        (bilevel.write_mps, "m.mps", "m.aux"),
        (bilevel.write_lp, "m.lp", "m.lp"),
    ],
)
def test_a_file_is_replaced_only_when_asked(model, tmp_path, write, name, taken):
    earlier = tmp_path / taken
    earlier.write_text("earlier", encoding="utf-8")
    with pytest.raises(bilevel.FormatError, match=f"{taken}: already exists.*overwrite=True"):
        write(model, tmp_path / name)
    assert list(tmp_path.iterdir()) == [earlier]
    assert earlier.read_text(encoding="utf-8") == "earlier"

    write(model, tmp_path / name, overwrite=True)
    write(model, tmp_path / "new" / "folder" / name)
    assert earlier.read_bytes() == (tmp_path / "new" / "folder" / taken).read_bytes()
