"""A problem with only plain expectations, that has the same solution and can be priced.

Variables that scale uncertain values stay as they are, as integers do. A conditional value at risk
is the largest expectation over a set of distributions, so by the minimax theorem the solution is
also optimal for the expectation under one of them (Shapiro, Dentcheva and Ruszczyński, Lectures on
Stochastic Programming, chapter 6). Its probabilities are known but for the scenarios that tie at
the value at risk. There they are the duals of the extensive form's rows.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.certificates import Verified
from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices
from bilevel.core.names import picked
from bilevel.core.problem import Problem, Stage, Tail
from bilevel.core.program import Program
from bilevel.core.settings import Settings
from bilevel.duals.pricing import held_columns, is_joint, price_stages
from bilevel.reductions.scenarios import write_scenarios
from bilevel.reductions.widening import widened_stage


def risk_neutral(problem: Problem, verified: Verified) -> Problem:
    if all(stage.is_plain for stage in problem.stages):
        return problem
    problem = _as_built(problem, verified.point)
    costs = [own.costs for own in verified.stages]
    weights = [s.scenario_weights(c) for s, c in zip(problem.stages, costs, strict=True)]
    # Priced alone, a scenario has the same duals whatever its weight.
    if is_joint(problem):
        weights = _Ties(problem, verified, weights).resolved()
    return replace(problem, stages=tuple(map(_weighted, problem.stages, weights)))


def _as_built(problem: Problem, point: Floats) -> Problem:
    held, stages = np.zeros(len(point) + 1, bool), []
    for stage in problem.stages:
        held[[] if stage.scaled_by is None else stage.scaled_by] = True
        stages.append(replace(stage, scenarios=stage.uncertain_at(point), scaled_by=None))
    variables = problem.variables.holding(held[:-1], point)
    return replace(problem, variables=variables, stages=tuple(stages))


def _weighted(stage: Stage, weights: Floats) -> Stage:
    total = float(weights.sum())
    shares = weights / total if total else stage.probabilities
    return replace(stage, probabilities=shares, weight=total, tails=())


class _Ties:
    """The first stage, with a copy of each scenario that ties at a value at risk.

    The stages keep the `weights` that are sure. The copies share the rest, by the duals of their
    rows cost − η ≤ u.
    """

    def __init__(self, problem: Problem, verified: Verified, weights: list[Floats]) -> None:
        held = problem.variables.holding(held_columns(problem), verified.point)
        self._problem, self._verified, self._weights = problem, verified, weights
        self._program, self._point = Program(held, problem.objective, problem.rows), verified.point
        self._copies: list[tuple[int, Indices, Indices]] = []
        """For each tail with a tie: its stage, the tied scenarios and their rows."""
        for index, stage in enumerate(problem.stages):
            for tail in stage.tails:
                self._add(index, tail)

    def resolved(self) -> list[Floats]:
        if not self._copies:
            return self._weights
        program, weights = self._program, self._weights
        stages = tuple(
            widened_stage(_weighted(stage, sure), len(self._point))
            for stage, sure in zip(self._problem.stages, weights, strict=True)
        )
        whole = Problem(program.variables, program.objective, program.rows, (), stages, 1)
        rows = np.concatenate([rows for _, _, rows in self._copies])
        targets: list[tuple[Stage | None, Indices]] = [
            (None, rows),
            *((s, rows[:0]) for s in stages),
        ]
        solution = replace(self._verified, point=self._point)
        pricing = price_stages(whole, solution, targets, {}, True, Settings())
        for index, tied, rows in self._copies:
            weights[index][tied] += np.maximum(-pricing.duals(0, rows)[0], 0.0)
        return weights

    def _add(self, index: int, tail: Tail) -> None:
        stage, own = self._problem.stages[index], self._verified.stages[index]
        shares = tail.shares(own.costs, stage.probabilities)
        at_risk = own.costs[shares > tolerances.PIVOT].min()
        near = np.abs(own.costs - at_risk) <= tolerances.FEASIBILITY * np.abs(own.costs).max()
        if len(tied := np.flatnonzero(near)) < 2:
            return
        mass = float(shares[tied].sum())
        self._weights[index][tied] -= tail.weight * shares[tied]
        copies = replace(
            stage,
            scenarios=stage.scenarios[tied],
            probabilities=stage.probabilities[tied],
            scenario_names=picked(stage.scenario_names, tied),
            weight=0.0,
            tails=(Tail(1 - mass * (1 - tail.level), tail.weight * mass),),
        )
        program = write_scenarios(self._program, [copies])
        point = np.r_[self._point, own.values[tied].ravel(), at_risk, np.zeros(len(tied))]
        rows, upper = np.arange(len(program.rows))[-len(tied) :], program.rows.upper.copy()
        upper[rows] = program.rows.activity(point)[rows]
        self._program, self._point = (
            replace(program, rows=replace(program.rows, upper=upper)),
            point,
        )
        self._copies.append((index, tied, rows))
