"""The region search at the limits of its time, and of what it can tell apart."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import formulations
import networks
from bilevel.core.algebra import Quadratic, Rows, Variables
from bilevel.core.problem import Stage
from bilevel.core.settings import Settings
from bilevel.methods.regions.record import Record
from bilevel.parametric import active_sets, family, pivoting, simplex
from bilevel.parametric.stops import OutOfTime
from bilevel.recourse import solve_stage
from tests.fast_path.random_stages import FIRST, costs_alone, random_stage

POINT = np.ones(FIRST)


def peakers(stiff, flexible, order):
    """Cheap units serve 30 MW of 80. Of two dear ones, only `flexible` can be turned down."""
    units = pd.DataFrame(
        {
            "name": ["a", "b", "c", "stiff", "flexible"],
            "bus": "town",
            "capacity": [10, 10, 10, 100, 100],
            "cost": [10, 11, 12, stiff, flexible],
            "down_limit": [0, 0, 0, 0, 100],
        }
    )
    return networks.Case.from_tables(
        units=units.assign(down_cost=units["cost"]).iloc[order],
        loads=pd.DataFrame([{"name": "load", "bus": "town", "demand": 80, "shed_cost": 3e5}]),
        wind=pd.DataFrame([{"name": "farm", "bus": "town", "capacity": 50}]),
        scenarios=pd.DataFrame({"farm": [0, 50]}),
    )


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4], [0, 1, 2, 4, 3]])
@pytest.mark.parametrize(("premium", "dear_output"), [(-1e-4, 25), (1e-4, 50)])
def test_breaking_ties_keeps_the_merit_order_of_dear_offers(order, premium, dear_output):
    """If the flexible unit is the cheaper it is scheduled, and wind halves its mean output."""
    case = peakers(1e5, 1e5 + premium, order)
    outcome = formulations.clear(case, "improved", method="regions")
    assert outcome.status == "optimal"
    assert outcome.expected_cost == pytest.approx(330 + 1e5 * dear_output)


@pytest.mark.parametrize(
    ("quadratic", "module", "step"), [(False, simplex, "dual_simplex"), (True, pivoting, "_step")]
)
def test_a_batch_stops_at_the_step_in_which_time_runs_out(quadratic, module, step, monkeypatch):
    def interrupt(*arguments):
        steps.append(step)
        settings.interrupted.set()
        return original(*arguments)

    steps, settings, original = [], Settings(), getattr(module, step)
    monkeypatch.setattr(module, step, interrupt)
    stage = random_stage(2, quadratic=quadratic, scenarios=2000)
    ends = stage.scenarios.min(axis=0), stage.scenarios.max(axis=0)
    with pytest.raises(OutOfTime):
        family.Family(stage, *ends, settings).solve(POINT, stage.scenarios, exact=True)
    assert len(steps) == 1


def test_a_search_stops_while_there_is_still_time_to_verify(monkeypatch):
    """Once there is a point, the clock stands just short of the deadline."""

    class Late(Settings):
        remaining = 1e-9

    def offer(self, evaluation):
        self.settings = Late()
        return original(self, evaluation)

    original = Record.offer
    monkeypatch.setattr(Record, "offer", offer)
    outcome = formulations.clear(networks.load_case("rts24", samples=5), "improved")
    assert (outcome.status, outcome.method) == ("feasible", "regions")
    assert "The search reached the time limit." in outcome.notes


def test_a_singular_basis_leaves_the_scenarios_to_be_solved_alone(monkeypatch):
    def singular(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(active_sets.ActiveSets, "solve", singular)
    stage = random_stage(1, quadratic=True, scenarios=4)
    assert solve_stage(stage, POINT).costs == pytest.approx(costs_alone(stage, POINT), abs=1e-6)


def test_a_bound_is_not_passed_by_a_hair_to_save_a_large_penalty():
    """Output y ≤ 1 costs 10 y + y², and the rest of the demand ξ is shed at 1e5."""
    stage = Stage(
        name="stage",
        variables=Variables(np.zeros(2), np.array([1.0, 9.0]), np.zeros(2, bool), ["y", "shed"]),
        objective=Quadratic(0.0, np.array([10, 1e5, 0]), sparse.csr_array(np.diag([2.0, 0, 0]))),
        rows=Rows(sparse.csr_array([[1.0, 1, -1]]), np.zeros(1), np.zeros(1), ["balance"]),
        scenarios=np.array([[0.5], [1 + 4e-8]]),
        probabilities=np.full(2, 0.5),
        scenario_names=["low", "high"],
        sign=1,
        weight=1.0,
    )
    assert solve_stage(stage, np.zeros(0)).costs == pytest.approx([5.25, 11.004])
