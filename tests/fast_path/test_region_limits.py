"""The region search at the limits of its time, and of what it can tell apart."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bilevel
import formulations
import networks
from bilevel.core.algebra import Quadratic, Rows, Variables
from bilevel.core.errors import OutOfTime
from bilevel.core.problem import Stage
from bilevel.core.settings import Settings
from bilevel.methods.regions.benders import Benders
from bilevel.parametric import ParametricProgram
from tests.fast_path.random_stages import FIRST, random_stage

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


@pytest.mark.parametrize("quadratic", [False, True])
def test_compiled_loops_stop_once_time_has_run_out(quadratic):
    settings, stage = Settings(), random_stage(2, quadratic=quadratic, scenarios=3000)
    program = ParametricProgram(stage, np.zeros(FIRST + 2), np.full(FIRST + 2, 6.0), settings)
    settings.interrupted.set()
    with pytest.raises(OutOfTime):
        program.solve(POINT, np.tile(stage.scenarios, (100, 1)))


def test_a_search_stops_while_there_is_still_time_to_verify(monkeypatch):
    """Once there is a point, the clock stands just short of the deadline."""

    class Late(Settings):
        remaining = 1e-9

    def offer(self, *trial):
        self.settings = Late()
        return original(self, *trial)

    original = Benders.offer
    monkeypatch.setattr(Benders, "offer", offer)
    outcome = bilevel.solve(formulations.designs.improved(networks.load_case("rts24", samples=5)))
    assert (outcome.status, outcome.method) == ("feasible", "regions")
    assert "The search reached the time limit." in outcome.notes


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
    program = ParametricProgram(stage, np.zeros(1), np.full(1, 2.0), Settings())
    assert program.solve(np.zeros(0), stage.scenarios).minima == pytest.approx([5.25, 11.004])
