"""Nothing relaxes a follower's integers, or takes its ties for optimistic, in silence."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import bilevel
from bilevel.certificates.vertices import projected_vertices
from bilevel.compiler import compile_model
from bilevel.core.errors import Rejected
from bilevel.core.problem import follower_program
from bilevel.verification import verify
from tests.integer.models import levels, minimising, moore_bard, shared_supply

MODELS = {"integer": (moore_bard, -22), "pessimistic": (shared_supply, 0)}
either = pytest.mark.parametrize("kind", MODELS)


@either
@pytest.mark.parametrize("method", bilevel.METHODS)
def test_every_method_is_right_or_refuses(kind, method):
    build, optimum = MODELS[kind]
    try:
        result = bilevel.solve(build(), method)
    except bilevel.ModelError as refusal:
        assert method not in ("auto", "constraint-generation")
        assert f"The method {method} cannot" in str(refusal)
    else:
        assert (result.status, result.objective) == ("optimal", optimum)


@either
def test_there_is_no_single_level_form(kind, tmp_path):
    m = MODELS[kind][0]()
    with pytest.raises(bilevel.ModelError, match=f"follower f has {kind}"):
        bilevel.single_level(m)
    with pytest.raises(bilevel.ModelError, match=f"follower f has {kind}"):
        bilevel.write_lp(m, tmp_path / "model.lp")


def test_mps_keeps_integers_and_refuses_pessimism(tmp_path):
    bilevel.write_mps(moore_bard(), tmp_path / "model.mps")
    assert bilevel.solve(bilevel.read_mps(tmp_path / "model.mps")).objective == -22
    with pytest.raises(bilevel.FormatError, match="pessimistic"):
        bilevel.write_mps(shared_supply(), tmp_path / "other.mps")


@pytest.mark.parametrize("options", [{"solver": "highs"}, {"big_m": 100}])
def test_an_option_that_no_method_can_honour(options):
    with pytest.raises(bilevel.ModelError, match=r"integer variables \(f\.y\)"):
        bilevel.solve(moore_bard(), **options)


def test_an_integer_follower_has_no_duals_until_it_is_fixed():
    m = moore_bard()
    result = bilevel.solve(m)
    for ask in (m.f.dual, result.least_duals):
        with pytest.raises(bilevel.ModelError, match=r"dual of the follower f .* f\.y"):
            ask(m.f.rows[1])
    m.f.y.fix()
    assert m.f.dual(m.f.rows[1]).value is None


def second_follower(m):
    m.g = bilevel.Follower()
    m.g.w = pyo.Var(bounds=(0, 1))
    m.g.objective = pyo.Objective(expr=m.g.w * m.f.z)


def whole_and_curved(m):
    m.f.y.domain = pyo.Integers
    m.objective.set_value(m.f.z**2)


def whole_and_quadratic(m):
    m.f.y.domain = pyo.Integers
    m.f.objective.set_value(m.f.z**2)


REFUSED = {
    r"uses dual\(f\.rows\[1\]\)": lambda m: m.objective.set_value(m.f.dual(m.f.rows[1])),
    r"follower g depends on f\.z": second_follower,
    r"rows\[1\] has the term f\.y\*f\.z": lambda m: m.rows.add(m.f.y * m.f.z <= 1),
    r"linear or convex .* f\.y": lambda m: m.objective.set_value(-(m.f.y**2)),
    r"a square or a recourse has f\.z": whole_and_curved,
    r"An integer follower must be linear": whole_and_quadratic,
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_certified_is_refused(message):
    REFUSED[message](m := shared_supply())
    with pytest.raises(bilevel.ModelError, match=message):
        bilevel.solve(m)


def checked(m, *point):
    return verify(compile_model(m).problem, np.array(point, float))


def test_the_certificate_knows_the_integer_optimum():
    assert checked(moore_bard(), 2, 2).objective == -22
    with pytest.raises(Rejected, match="could do better by 2"):
        checked(moore_bard(), 2, 4)
    with pytest.raises(Rejected, match="domain"):
        checked(moore_bard(), 2, 1.1)


def test_the_certificate_rejects_a_limit_point():
    m, x, y = levels((0, 1), (0, 1), whole="y")
    m.f.rows.add(y >= x)
    with pytest.raises(Rejected, match="could do better by 1"):
        checked(minimising(m, x - y, y), 0, 1)


@pytest.mark.parametrize("whole", ["", "y"])
def test_the_certificate_finds_the_worst_response_itself(whole):
    m = shared_supply(whole=whole)
    worst = checked(m, 4, 4, 0)
    assert (worst.point.tolist(), worst.objective) == ([4, 0, 4], 4)
    m.rows.add(m.f.z <= 3)
    with pytest.raises(Rejected, match=r"rows\[1\] is violated by 1 at another optimal response"):
        checked(m, 4, 4, 0)


@pytest.mark.parametrize("size", [2, 4, 6])
def test_every_vertex_of_a_tie_is_listed(size):
    """Half of `size` equal offers are taken, and the last coordinate is projected away."""
    m = pyo.ConcreteModel()
    m.f = bilevel.Follower()
    m.f.y = pyo.Var(range(size + 1), bounds=(0, 1))
    m.f.row = pyo.Constraint(expr=sum(m.f.y[j] for j in range(size)) == size // 2)
    problem = compile_model(minimising(m, 0, m.f.y[size])).problem
    polytope = follower_program(problem.followers[0], problem.variables, np.zeros(size + 1))
    found = projected_vertices(polytope, np.arange(size), np.zeros(size + 1), 100)
    expected = {y for y in itertools.product((0, 1), repeat=size) if sum(y) == size // 2}
    assert {tuple(y[:size].round(9)) for y in found} == expected
