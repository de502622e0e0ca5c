"""Confirm that a problem is infeasible, by a Farkas ray or by another solver than said so.

Only feasibility is asked, and a scenario is added only once a point has failed in it. With fewer
scenarios the problem is a relaxation, so a proof for it holds for the whole.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bilevel.certificates import Rejected
from bilevel.certificates.scenarios import RejectedScenario
from bilevel.core.algebra import linear_function
from bilevel.core.answer import Answer
from bilevel.core.problem import Problem, Stage
from bilevel.core.settings import Settings
from bilevel.methods.branching import Reformulation, search
from bilevel.reductions.scaling import scale
from bilevel.verification import verify


def second_opinion(problem: Problem, answer: Answer, settings: Settings) -> Answer:
    """An `infeasible` answer as `confirmed`, or with a point that refutes it, or as it was."""
    other = "highs" if answer.solver == "scip" else "scip"
    settings = replace(settings.silent, solver=other, big_m=None)
    needed: dict[int, list[int]] = {id(stage): [] for stage in problem.stages}
    while not settings.expired:
        stages = (_only(stage, needed[id(stage)]) for stage in problem.stages if needed[id(stage)])
        scaled = scale(_feasibility(problem, tuple(stages)))
        found = search(Reformulation(scaled.problem, settings), None, other, settings)
        if (point := scaled.restore(found).point) is None:
            return replace(answer, confirmed=found.bound == math.inf)
        try:
            return replace(answer, point=verify(problem, point).point)
        except RejectedScenario as failure:
            if failure.scenario in needed[id(failure.stage)]:
                break
            needed[id(failure.stage)].append(failure.scenario)
        except Rejected:
            break
    return answer


def _feasibility(problem: Problem, stages: tuple[Stage, ...]) -> Problem:
    """Followers that have no KKT conditions leave only their rows."""
    width = len(problem.variables)
    problem = replace(problem, objective=linear_function(np.zeros(width)), stages=stages)
    if problem.obstacle_to_kkt is None:
        return problem
    return replace(problem, rows=problem.high_point.rows, followers=())


def _only(stage: Stage, scenarios: list[int]) -> Stage:
    return replace(
        stage,
        objective=linear_function(np.zeros(len(stage.objective.linear))),
        scenarios=stage.scenarios[scenarios],
        probabilities=np.full(len(scenarios), 1 / len(scenarios)),
        scenario_names=[stage.scenario_names[k] for k in scenarios],
        tails=(),
    )
