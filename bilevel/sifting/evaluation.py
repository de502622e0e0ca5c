"""Solve a stage of many periods at one first-stage point: apart if possible, else joined.

Each period is solved for all scenarios on the parametric core, with the rows that link periods
left out. Where that breaks none of them it is optimal. The other scenarios are sifted from there.
A store's rows are always broken, so its periods are charged the mean scenario's prices for them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from bilevel import recourse
from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask, Rows, Variables, dense
from bilevel.core.evidence import Responses
from bilevel.core.problem import Stage, scenario_program
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings
from bilevel.periods import LINKING, row_periods, stage_periods
from bilevel.sifting.apart import always_binding, at_point, guess_apart, linking_prices
from bilevel.sifting.extensive import ExtensiveForm
from bilevel.sifting.first_stage import Box
from bilevel.sifting.sieve import Guess
from bilevel.solvers import solve_convex

_WHOLE = 200
"""A stage with no more variables is solved fastest in one piece."""

LARGE_PROGRAM, _TALL = 20_000, 400
"""A single program with fewer rows, in all or in a period, is solved fastest by a sparse solver."""

_JOINED = 25
"""So many scenarios are sifted together. More would share the overhead, but slow each pivot."""

_NOTHING: Floats = np.zeros(0)


def propose(stage: Stage, point: Floats) -> Iterator[Responses]:
    """The scenarios' optima, unchecked. Those that are infeasible or unsolved are left out."""
    periods = stage_periods(stage) if len(stage.variables) > _WHOLE else np.zeros(1, np.intp)
    if periods.any():
        yield from _by_periods(at_point(stage, point), periods, Settings())
    else:
        yield from recourse.propose(stage, point)


def solve_staircase(program: Program, settings: Settings | None = None) -> Solution:
    """As `solve_convex`, but a large program of many periods is solved as a stage would be."""
    settings = settings or Settings()
    if len(program.rows) > LARGE_PROGRAM:
        stage = Stage.certain("", program)
        periods = stage_periods(stage)
        if periods.any() and len(program.rows) > _TALL * (periods.max() + 1):
            for found in _by_periods(stage, periods, settings):
                point, duals = found.values[0], dense(found.duals)[0]
                return Solution(Status.OPTIMAL, point, program.objective.value(point), duals)
    return solve_convex(program, settings)


def mean_prices(stage: Stage, periods: Indices, point: Floats, settings: Settings) -> Floats:
    """What the mean of several scenarios pays for the rows that always link its periods."""
    if len(stage.scenarios) > 1 and always_binding(stage.rows, periods).any():
        mean = scenario_program(stage, point, stage.uncertain_at(point).mean(axis=0))
        if (duals := solve_staircase(mean, settings).duals) is not None:
            return linking_prices(stage.rows, periods, duals)
    return np.zeros(len(stage.rows))


def _by_periods(stage: Stage, periods: Indices, settings: Settings) -> Iterator[Responses]:
    prices = mean_prices(stage, periods, _NOTHING, settings)
    guess = guess_apart(stage, periods, _NOTHING, prices, settings)
    settled = _settled(guess)
    apart, joined = np.flatnonzero(settled), np.flatnonzero(~settled)
    if len(apart):
        yield Responses(apart, guess.values[apart], guess.duals[apart], np.arange(len(apart)))
    for start in range(0, len(joined), _JOINED):
        yield from _sifted(guess, joined[start : start + _JOINED], settings)


def _settled(guess: Guess) -> Mask:
    """The scenarios whose guess meets the linking rows, and prices none that is slack."""
    stage, periods = guess.stage, guess.periods
    linking = np.flatnonzero(row_periods(stage.rows.matrix[:, : len(periods)], periods) == LINKING)
    rows, duals = stage.rows.take(linking), guess.duals[:, linking]
    activity = np.hstack([guess.values, stage.scenarios]) @ rows.matrix.T
    lower = np.where(duals < 0, rows.upper, rows.lower)
    upper = np.where(duals > 0, rows.lower, rows.upper)
    excess = np.maximum(lower - activity, activity - upper)
    return np.asarray(guess.solved & (excess <= tolerances.BASIC).all(axis=1))


def _sifted(guess: Guess, which: Indices, settings: Settings) -> Iterator[Responses]:
    scenarios, no_columns = guess.stage.scenarios[which], np.zeros(0, bool)
    stage = replace(guess.stage, scenarios=scenarios, probabilities=np.ones(len(which)), weight=1.0)
    some = Guess(
        stage, guess.periods, _NOTHING, guess.values[which], guess.duals[which], guess.solved[which]
    )
    no_rows = Rows(sparse.csr_array((0, 0)), _NOTHING, _NOTHING, ())
    first = Program.feasibility(Variables.continuous(_NOTHING, _NOTHING), no_rows)
    form = ExtensiveForm(first, Box.of(first), no_columns, [some], settings)
    # One infeasible scenario does not make the others so.
    status = form.minimise().status
    if status == Status.OPTIMAL or (status == Status.INFEASIBLE and len(which) > 1):
        for found in form.responses():
            yield replace(found, scenarios=which[found.scenarios])
