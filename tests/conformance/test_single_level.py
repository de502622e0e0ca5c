"""Other solvers find the bilevel optimum in the single-level model and in its LP file."""

import math

import highspy
import pyomo.environ as pyo
import pyscipopt
import pytest

import bilevel
from tests.conformance.corpus import CORPUS
from tests.conformance.enumeration import optimum
from tests.conformance.sketches import FAMILIES, build, draw
from tests.conformance.ways import close_to

SOLVABLE = [name for name, (_, best) in CORPUS.items() if math.isfinite(best)]


def through_pyomo(single, solver):
    results = pyo.SolverFactory(solver).solve(single)
    assert pyo.check_optimal_termination(results)
    return pyo.value(single.objective)


def read_by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getObjectiveValue()


def read_by_scip(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    return scip.getObjVal()


def read_by_gurobi(path):
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.read(str(path), env) as model:
        model.Params.MIPGap = 1e-7
        model.optimize()
        return math.inf if model.Status == gurobipy.GRB.INFEASIBLE else model.ObjVal


@pytest.mark.parametrize("name", SOLVABLE)
def test_gurobi_solves_the_sos1_model(name):
    pytest.importorskip("gurobipy")
    write, best = CORPUS[name]
    assert through_pyomo(bilevel.single_level(write()), "gurobi_direct") == close_to(best)


@pytest.mark.parametrize("name", ["price_times_quantity", "large_dual", "bounds_and_no_rows"])
def test_highs_solves_the_big_m_model(name):
    write, best = CORPUS[name]
    assert through_pyomo(bilevel.single_level(write(), "big-m"), "appsi_highs") == close_to(best)


@pytest.mark.parametrize("read", [read_by_scip, read_by_gurobi])
@pytest.mark.parametrize("name", SOLVABLE)
def test_other_solvers_read_the_lp_file(tmp_path, name, read):
    write, best = CORPUS[name]
    bilevel.write_lp(write(), tmp_path / "model.lp")
    assert read(tmp_path / "model.lp") == close_to(best)


@pytest.mark.parametrize("family", FAMILIES)
def test_both_forms_keep_the_optimum_of_random_problems(tmp_path, family):
    pytest.importorskip("gurobipy")
    sketches = ((seed, draw(family, seed)) for seed in range(100, 200))
    seed, sketch = next(drawn for drawn in sketches if math.isfinite(optimum(drawn[1])))
    model, factor = build(sketch, seed)
    for options in ({"method": "sos1"}, {"method": "big-m", "big_m": 1000}):
        bilevel.write_lp(model, tmp_path / "model.lp", overwrite=True, **options)
        assert read_by_gurobi(tmp_path / "model.lp") == close_to(factor * optimum(sketch))


def test_the_model_reads_in_the_users_names_and_is_a_new_one():
    model = CORPUS["large_dual"][0]()
    single = bilevel.single_level(model)
    assert list(single.variable)[:2] == ["x", "lower.y"]
    assert str(single.constraint["stationarity[lower.y]"].expr) == (
        "- variable['multiplier[lower.y.lower]']"
        " - 0.01*variable['multiplier[lower.rows[1].upper]']  ==  -2000.0"
    )
    assert len(single.complementarity) == 2
    assert model.x.value is None


@pytest.mark.parametrize("read", [read_by_highs, read_by_scip, read_by_gurobi])
def test_names_that_an_lp_file_cannot_hold(tmp_path, read):
    """Every variable must stay apart and at its bound for the sum to come out."""
    names = ["end", "free", "st", "e1", "inflow", "2nd", "a b", "a_b", "a-b", "Zürich", "北", "南"]
    names += ["max", "bounds", "ONE_VAR_CONSTANT", "x" * 300, "x" * 301, "a:b", "(a)", "@"]
    model = pyo.ConcreteModel(name="two\nlines")
    for number, name in enumerate(names):
        model.add_component(name, pyo.Var(bounds=(0, number + 1)))
    total = sum(model.component_data_objects(pyo.Var))
    model.lower = bilevel.Follower()
    model.lower.y = pyo.Var(bounds=(0, 1000))
    model.lower.floor = pyo.Constraint(expr=model.lower.y >= total)
    model.lower.cost = pyo.Objective(expr=model.lower.y)
    model.gain = pyo.Objective(expr=model.lower.y + 0.5, sense=pyo.maximize)
    bilevel.write_lp(model, tmp_path / "model.lp", "big-m")
    assert read(tmp_path / "model.lp") == close_to(sum(range(len(names) + 1)) + 0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "big-m"}, r"No big-M could be proved for lower\."),
        ({"method": "regions"}, "has no single-level form"),
        ({"big_m": 10}, "no use for big_m"),
        ({"method": "big-m", "big_m": math.inf}, "positive, finite"),
    ],
)
def test_no_bound_is_guessed(tmp_path, options, message):
    model = CORPUS["the_follower_follows_for_ever"][0]()
    with pytest.raises(bilevel.ModelError, match=message):
        bilevel.write_lp(model, tmp_path / "model.lp", **options)
    assert not list(tmp_path.iterdir())
