"""Set the high-point relaxation up, run SCIP on it, and make its point exact."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, single_row, stacked_rows
from bilevel.core.answer import Answer
from bilevel.core.errors import Unsuited
from bilevel.core.problem import Problem
from bilevel.core.program import Program, Status
from bilevel.core.settings import Settings
from bilevel.methods import generation
from bilevel.methods.branch_and_cut.optimality import Optimality
from bilevel.methods.branch_and_cut.wholeness import Wholeness
from bilevel.methods.branching.pieces import solve_piece
from bilevel.methods.responses import Responder
from bilevel.reductions.builder import widened
from bilevel.reductions.scenarios import write_scenarios
from bilevel.reductions.worst_case import Harms, with_epigraphs
from bilevel.scales import objective_scale, row_scales, scaled_function, scaled_rows
from bilevel.solvers.scip_tree import solve_lazily
from bilevel.solvers.whole import descent_ray

_CONFIRMING_SECONDS, _CONFIRMING_TIMES = 30.0, 10.0
"""A second opinion gets this long, or this many times what the search took if that is more."""


def search(problem: Problem, settings: Settings) -> Answer:
    started = time.perf_counter()
    program, followers = _relaxation(problem, settings)
    if any(follower.reactions.is_endless for follower in followers):
        note = "A follower has no optimum, or its optima can harm the leader without limit."
        return Answer(Status.INFEASIBLE, "scip", bound=math.inf, notes=(note,), confirmed=True)
    if descent_ray(program) is not None:
        raise Unsuited("the leader's objective has no bound until the followers optimise")
    factor = objective_scale(program.objective)
    inner = replace(
        settings,
        gap=settings.gap / 2,
        report=lambda incumbent, bound: settings.report(incumbent / factor, bound / factor),
    )
    solution, notes = solve_lazily(
        replace(program, objective=scaled_function(program.objective, factor)),
        [Wholeness(program), *followers],
        _branched_first(problem),
        inner,
        inner.gap * min(factor, 1.0),
    )
    bound = solution.bound / factor
    answer = Answer(solution.status, "scip", None, bound, notes, final=True)
    if solution.status == Status.INFEASIBLE:
        return _confirmed(problem, answer, settings, time.perf_counter() - started)
    if solution.point is None:
        return answer
    point = _polished(program, followers, solution.point)
    if abs((value := program.objective.value(point)) - bound) * factor <= tolerances.RESOLUTION:
        bound = value
    return replace(answer, point=point[: len(problem.variables)], bound=bound)


def _confirmed(problem: Problem, infeasible: Answer, settings: Settings, took: float) -> Answer:
    """A tree's cuts cannot be replayed on HiGHS, but those of constraint generation can."""
    deadline = time.perf_counter() + max(_CONFIRMING_SECONDS, _CONFIRMING_TIMES * took)
    second = generation.solve(problem, replace(settings, deadline=min(settings.deadline, deadline)))
    return infeasible if second.status == Status.UNKNOWN else second


def _relaxation(problem: Problem, settings: Settings) -> tuple[Program, list[Optimality]]:
    """Both levels' rows with the scenarios written out, and each follower's lazy constraint."""
    relaxed, harms = with_epigraphs(problem)
    program = Program(relaxed.variables, relaxed.objective, relaxed.rows)
    program = write_scenarios(program, relaxed.stages)
    variables, width = program.variables, len(program.variables)
    parts, followers = [program.rows], []
    for level, own in zip(relaxed.followers, harms, strict=True):
        rows = level.rows.widened(width)
        wide = replace(level, objective=widened(level.objective, width), rows=rows)
        harm = Harms(own.rows.widened(width), own.epigraphs)
        followers.append(Optimality(Responder(wide, variables, settings), variables, harm))
        parts += [rows, followers[-1].reactions.sets.implied_rows(variables)]
    if settings.incumbent is not None:
        start = settings.incumbent.point
        followers[0].propose(np.append(start, np.zeros(width - len(start))))
    rows = stacked_rows(*parts)
    # Rows are scaled only upwards, so that a big-M leaves the other terms visible.
    rows = scaled_rows(rows, np.maximum(row_scales(rows), 1.0))
    return Program(variables, program.objective, rows), followers


def _branched_first(problem: Problem) -> Indices:
    """The linking columns, which settle the followers' own, unless they outnumber those."""
    links = np.unique(np.concatenate([level.linking_columns for level in problem.followers]))
    return links if len(links) <= sum(len(f.columns) for f in problem.followers) else links[:0]


def _polished(program: Program, followers: list[Optimality], point: Floats) -> Floats:
    """The best point with the same integers, at which no tolerance hides a follower's loss."""
    if program.variables.integer.all():
        return point
    reactions = filter(None, (follower.reactions.at(point) for follower in followers))
    cuts = [single_row("cut", cut.coefficients, cut.level) for r in reactions for cut in r.cuts]
    piece = solve_piece(replace(program, rows=stacked_rows(program.rows, *cuts)), point, Settings())
    return point if piece.point is None else piece.point
