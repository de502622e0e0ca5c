"""A fault in the kernel, a cut, the scaling or a solver's answer never ends in a false claim."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import bilevel
from bilevel.core import remembering
from bilevel.core.answer import Answer
from bilevel.core.program import Solution, Status
from bilevel.methods import regions, running
from bilevel.parametric import program
from bilevel.recourse import Expectation
from bilevel.solvers import convex, highs, scip
from tests.engine.models import newsvendor, tracking


@pytest.fixture(autouse=True)
def nothing_remembered(monkeypatch):
    """An earlier test's result would bypass a fault, and a faulty one would reach later tests."""
    monkeypatch.setattr(remembering, "_LARGEST", -1)


def two_suppliers():
    """Stock at 2.5, or buy a demand of 2 or 6 later: 3 at most at 1, and the rest at 9.

    Stock 3 covers what the cheap supplier cannot, and the cost is 7.5 + (0 + 3) / 2 = 9.
    """
    m = pyo.ConcreteModel()
    m.stock = pyo.Var(bounds=(0, 10))
    day = m.day = bilevel.Recourse(probabilities=[0.5, 0.5])
    day.demand = bilevel.Uncertain(values=[2, 6])
    day.dear, day.cheap = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 3))
    day.met = pyo.Constraint(expr=m.stock + day.dear + day.cheap >= day.demand)
    day.cost = pyo.Objective(expr=9 * day.dear + day.cheap)
    m.cost = pyo.Objective(expr=2.5 * m.stock + day.expectation())
    return m


def true_cost(stock):
    short = np.maximum(np.array([2, 6]) - stock, 0)
    return 2.5 * stock + (short + 8 * np.maximum(short - 3, 0)).mean()


def rejected(m, method, reason):
    """The result, which must own up to the fault, and be true as far as it goes."""
    result = bilevel.solve(m, method)
    assert (result.status, result.bound) == ("feasible", None)
    assert reason in " ".join(result.notes)
    assert result.objective == approx(true_cost(m.stock.value))
    return result


def test_the_model_is_proved_without_a_fault():
    for method in ("regions", "big-m"):
        result = bilevel.solve(two_suppliers(), method)
        assert (result.status, result.objective) == ("optimal", approx(9))


@pytest.fixture
def wrong_pivots(monkeypatch):
    """The kernel takes the dear supplier first: its answers are feasible, and truly priced."""

    class Faulty(program.Simplex):
        def solve_each(self, scenarios, moving, slopes, values):
            true, found = self.cost.copy(), np.empty((len(scenarios), len(self.cost)))
            self.cost[:] = true[::-1]
            outcomes, _, label, duals = super().solve_each(scenarios, moving, slopes, found)
            self.cost[:] = true
            if values is not None:
                values[:] = found
            return outcomes, found @ true, label, duals

    monkeypatch.setattr(program, "Simplex", Faulty)


@pytest.mark.usefixtures("wrong_pivots")
def test_a_kernel_that_stops_at_the_wrong_vertex():
    rejected(two_suppliers(), "regions", "bound was dropped: a cut on day")
    result = bilevel.solve(two_suppliers())
    assert (result.objective, result.method) == (approx(9), "direct")


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (lambda cuts: replace(cuts, level=cuts.level + 1e-3), "lies higher"),
        (lambda cuts: replace(cuts, on_z=cuts.on_z * 0.999), "another slope"),
    ],
)
def test_a_wrong_cut(monkeypatch, fault, reason):
    evaluate = Expectation.evaluate
    monkeypatch.setattr(Expectation, "evaluate", lambda *given: fault(evaluate(*given)))
    rejected(two_suppliers(), "regions", reason)


def test_a_cut_from_infeasible_duals(monkeypatch):
    evidence = Expectation.evidence

    def doubled(*given):
        for cuts in evidence(*given):
            yield replace(cuts, duals=20 * cuts.duals, level=20 * cuts.level, slope=20 * cuts.slope)

    monkeypatch.setattr(Expectation, "evidence", doubled)
    m = two_suppliers()
    m.day.dear.setub(None)
    rejected(m, "regions", "infeasible duals")


def with_stage(problem, **changes):
    return replace(problem, stages=(replace(problem.stages[0], **changes),))


@pytest.mark.parametrize("method", ["regions", "big-m"])
@pytest.mark.parametrize(
    "fault",
    [
        lambda p: replace(p, variables=replace(p.variables, upper=p.variables.upper / 8)),
        lambda p: replace(p, objective=replace(p.objective, linear=2 * p.objective.linear)),
        lambda p: with_stage(p, weight=p.stages[0].weight / 2),
        lambda p: with_stage(p, scenarios=p.stages[0].scenarios / 2),
        lambda p: with_stage(p, rows=replace(p.stages[0].rows, matrix=p.stages[0].rows.matrix * 2)),
    ],
)
def test_a_wrong_scaling(monkeypatch, fault, method):
    scale = running.scale

    def faulty(problem):
        scaled = scale(problem)
        return replace(scaled, problem=fault(scaled.problem))

    monkeypatch.setattr(running, "scale", faulty)
    m = two_suppliers()
    rejected(m, method, "scaled problem is not the given one")


def small_lp():
    """The optimum is 4, at (0, 2); the vertex (3, 0) costs 9."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, 10))
    m.row = pyo.Constraint(expr=2 * m.x[0] + 3 * m.x[1] >= 6)
    m.cost = pyo.Objective(expr=3 * m.x[0] + 2 * m.x[1])
    return m


@pytest.mark.parametrize(
    "answer",
    [
        Solution(Status.OPTIMAL, np.array([3.0, 0.0]), 9.0, np.array([1.5])),
        Solution(Status.OPTIMAL, np.array([0.0, 1.0]), 2.0, np.array([1 / 3])),
        Solution(Status.INFEASIBLE, bound=np.inf),
        Solution(Status.UNBOUNDED),
    ],
)
def test_a_wrong_answer_to_a_linear_program(monkeypatch, answer):
    """With SCIP silent too, nothing can be claimed."""

    def faulty(given, settings):
        return answer if len(given.variables) == 2 else Solution(Status.UNKNOWN)

    monkeypatch.setattr(convex, "_solve_linear", faulty)
    monkeypatch.setattr(scip, "optimise", lambda *given: Solution(Status.UNKNOWN))
    result = bilevel.solve(small_lp())
    assert result.status in ("feasible", "unknown")
    assert result.bound is None or result.bound <= 4


def test_a_solver_that_misprices_a_follower_or_a_scenario(monkeypatch):
    solve = convex._solve_linear

    def no_prices(*given):
        found = solve(*given)
        return found if found.duals is None else replace(found, duals=0 * found.duals)

    monkeypatch.setattr(convex, "_solve_linear", no_prices)
    result = bilevel.solve(tracking(), "regions")
    assert result.status == "unknown"
    assert "no duals were found" in result.notes[-1]

    monkeypatch.setattr("bilevel.verification.propose", lambda *given: [])
    assert "not proved optimal" in " ".join(bilevel.solve(newsvendor(), "sos1").notes)


@pytest.mark.parametrize(("method", "solver"), [("sos1", scip), ("big-m", highs)])
def test_one_solvers_word_does_not_make_a_problem_infeasible(monkeypatch, method, solver):
    """The leader needs y = 2, which the relaxation's point does not give."""
    wrong = Solution(Status.INFEASIBLE, bound=np.inf)
    monkeypatch.setattr(solver, "SOLVER", replace(solver.SOLVER, solve_mixed=lambda *_: wrong))
    m = tracking()
    m.needed = pyo.Constraint(expr=m.f.y == 2)
    result = bilevel.solve(m, method)
    assert (result.status, result.objective, result.bound) == ("feasible", approx(2), None)


@pytest.mark.parametrize("build", [tracking, newsvendor])
@pytest.mark.parametrize(
    "claim", [Answer(Status.INFEASIBLE, "highs", bound=np.inf), Answer(Status.UNBOUNDED, "highs")]
)
def test_a_methods_word_alone_is_no_proof(monkeypatch, claim, build):
    monkeypatch.setattr(regions, "METHOD", replace(regions.METHOD, solve=lambda *given: claim))
    result = bilevel.solve(build(), "regions")
    assert result.status in ("feasible", "unknown")
    assert "no ray or second solver confirms" in result.notes[-1]


@pytest.mark.parametrize("method", ["regions", "big-m", "sos1"])
def test_true_infeasibility_is_confirmed(method):
    """In the first, only the follower's optimality stands in the way; in the second, a scenario."""
    m = tracking()
    m.needed = pyo.Constraint(expr=m.f.y >= 4)
    assert bilevel.solve(m, method).status == "infeasible"
    m = newsvendor()
    m.stock.setub(25)
    m.day.wanted.set_value(m.day.sold == m.day.demand)
    assert bilevel.solve(m, method).status == "infeasible"
