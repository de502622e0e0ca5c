"""Models written for PAO solve unchanged, to PAO's own answer wherever that is right."""

import numpy as np
import pyomo.environ as pyo
import pytest

import bilevel
from tests.conformance import basblib
from tests.conformance.ways import close_to, judge


@pytest.fixture(scope="module")
def pao():
    with pytest.MonkeyPatch.context() as patch:
        # PAO uses two names that numpy 2 removed.
        patch.setattr(np, "NINF", -np.inf, raising=False)
        patch.setattr(np, "PINF", np.inf, raising=False)
        yield pytest.importorskip("pao.pyomo")


def solve_with_pao(pao, model):
    # PAO fails unless each of the leader's variables is in one of the leader's own rows.
    model.mention = pyo.Constraint(expr=sum(model.component_data_objects(pyo.Var)) <= 1e9)
    pao.Solver("pao.pyomo.FA", mip_solver="appsi_highs").solve(model)
    return pyo.value(model.objective)


def load(pao, shared, name):
    return basblib.load(shared, name, lambda leading, _: pao.SubModel(fixed=leading))


@pytest.mark.parametrize("name", basblib.LINEAR + basblib.QUADRATIC)
def test_submodels_give_the_published_values(pao, shared, name):
    model, published = load(pao, shared, name)
    judge(bilevel.solve(model), published)


@pytest.mark.parametrize("name", [name for name in basblib.LINEAR if name != "mb_2007_02"])
def test_pao_agrees_on_feasible_linear_problems(pao, shared, name):
    model, _ = load(pao, shared, name)
    assert bilevel.solve(model).objective == close_to(solve_with_pao(pao, model))


def steep(pao, cost, row):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 2))
    model.y = pyo.Var(bounds=(0, None))
    model.objective = pyo.Objective(expr=model.x + model.y, sense=pyo.maximize)
    model.lower = pao.SubModel(fixed=model.x)
    model.lower.objective = pyo.Objective(expr=cost * model.y)
    model.lower.row = pyo.Constraint(expr=row(model.x, model.y))
    return model


@pytest.mark.parametrize(
    ("cost", "row", "right", "paos"),
    [
        (2000, lambda x, y: x - 0.01 * y <= 1, 102, 1),
        (1, lambda x, y: 200000 * x - y <= 200000, 200002, 100001.5),
    ],
    ids=["large dual", "large slack"],
)
def test_optima_beyond_paos_big_m(pao, cost, row, right, paos):
    model = steep(pao, cost, row)
    judge(bilevel.solve(model), right)
    assert solve_with_pao(pao, model) == close_to(paos)


def test_two_submodels_with_variables_of_their_own(pao):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, None))
    model.first, model.second = pao.SubModel(fixed=model.x), pao.SubModel(fixed=[model.x])
    for lower in (model.first, model.second):
        lower.y = pyo.Var()
        lower.floor = pyo.Constraint(expr=lower.y >= model.x)
        lower.objective = pyo.Objective(expr=lower.y)
    model.room = pyo.Constraint(expr=model.x + model.first.y + model.second.y <= 6)
    model.objective = pyo.Objective(expr=model.x, sense=pyo.maximize)
    judge(bilevel.solve(model), 2)
    assert (model.first.y.value, model.second.y.value) == pytest.approx((2, 2))
