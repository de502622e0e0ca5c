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

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Rows,
    Variables,
    dense,
    entry_rows,
    linear_function,
)
from bilevel.core.evidence import Responses
from bilevel.core.problem import Stage, scenario_program
from bilevel.core.program import Program
from bilevel.core.settings import Settings
from bilevel.periods import LINKING, row_periods, stage_part, stage_periods
from bilevel.sifting import recourse_shim as recourse
from bilevel.sifting.extensive import ExtensiveForm
from bilevel.sifting.sieve import Guess
from bilevel.solvers import solve_convex

_WHOLE = 200
"""A stage with no more variables is solved fastest in one piece."""

_JOINED = 25
"""So many scenarios are sifted together. More would share the overhead, but slow each pivot."""


def propose(stage: Stage, point: Floats, settings: Settings | None = None) -> Iterator[Responses]:
    """The scenarios' optima, unchecked. Those that are infeasible or unsolved are left out."""
    periods = stage_periods(stage) if len(stage.variables) > _WHOLE else np.zeros(1, np.intp)
    if not periods.any():
        yield from recourse.propose(stage, point)
        return
    settings, stage = settings or Settings(), _given(stage, point)
    prices, nothing = np.zeros(len(stage.rows)), np.zeros(0)
    if len(stage.scenarios) > 1 and _priced(stage, periods).any():
        mean = scenario_program(stage, nothing, stage.scenarios.mean(axis=0))
        if (duals := solve_convex(mean, settings).duals) is not None:
            prices = linking_prices(stage, periods, duals)
    guess = guess_apart(stage, periods, nothing, prices, settings)
    settled = _settled(stage, periods, guess)
    apart, joined = np.flatnonzero(settled), np.flatnonzero(~settled)
    yield Responses(apart, guess.values[apart], guess.duals[apart], np.arange(len(apart)))
    for start in range(0, len(joined), _JOINED):
        yield from _sifted(stage, periods, guess, joined[start : start + _JOINED], settings)


def linking_prices(stage: Stage, periods: Indices, duals: Floats) -> Floats:
    """Of one scenario's duals, those that will be much the same in the others, and else zeros."""
    return np.asarray(duals * _priced(stage, periods))


def guess_apart(
    stage: Stage, periods: Indices, point: Floats, prices: Floats, settings: Settings
) -> Guess:
    """Solve each period alone, with the linking rows in the objective at these `prices`."""
    own, count, stage = len(periods), len(stage.scenarios), _given(stage, point)
    of_rows, objective = row_periods(stage.rows.matrix[:, :own], periods), stage.objective
    charged = replace(objective, linear=objective.linear - prices @ stage.rows.matrix)
    stage, nothing = replace(stage, objective=charged), np.zeros(0, np.intp)
    values = np.tile(np.clip(0.0, stage.variables.lower, stage.variables.upper), (count, 1))
    duals, solved = np.tile(prices, (count, 1)), np.zeros(count, int)
    for period in range(periods.max() + 1):
        columns, rows = np.flatnonzero(periods == period), np.flatnonzero(of_rows == period)
        for found in recourse.propose(stage_part(stage, columns, rows, nothing), np.zeros(0)):
            values[np.ix_(found.scenarios, columns)] = found.values
            duals[np.ix_(found.scenarios, rows)] = dense(found.duals)[found.basis]
            solved[found.scenarios] += 1
    return Guess(point, values, duals, solved > periods.max())


def _given(stage: Stage, point: Floats) -> Stage:
    """The stage over `[y | ξ]` alone, at a first-stage point."""
    own, whole, rows = len(stage.variables), stage.objective, stage.rows
    known = np.zeros(len(whole.linear))
    known[own : own + len(point)] = point
    kept, shift = np.r_[:own, own + len(point) : len(known)], rows.matrix @ known
    return replace(
        stage,
        objective=replace(
            whole,
            constant=whole.value(known),
            linear=whole.gradient(known)[kept],
            hessian=whole.hessian[kept][:, kept],
        ),
        rows=Rows(rows.matrix[:, kept], rows.lower - shift, rows.upper - shift, rows.names),
        scenarios=stage.uncertain_at(point),
        scaled_by=None,
    )


def _priced(stage: Stage, periods: Indices) -> Floats:
    """The linking rows that bind in all scenarios or none: equalities, and budgets over many."""
    matrix, rows = stage.rows.matrix[:, : len(periods)], stage.rows
    pairs = np.unique(entry_rows(matrix) * (periods.max() + 1) + periods[matrix.indices])
    spanned = np.bincount(pairs // (periods.max() + 1), minlength=len(rows))
    return np.asarray((spanned > 2) | (spanned == 2) & (rows.lower == rows.upper))


def _settled(stage: Stage, periods: Indices, guess: Guess) -> Floats:
    """The scenarios whose guess meets the linking rows, and prices none that is slack."""
    linking = np.flatnonzero(row_periods(stage.rows.matrix[:, : len(periods)], periods) == LINKING)
    rows, duals = stage.rows.take(linking), guess.duals[:, linking]
    activity = np.hstack([guess.values, stage.scenarios]) @ rows.matrix.T
    lower = np.where(duals < 0, rows.upper, rows.lower)
    upper = np.where(duals > 0, rows.lower, rows.upper)
    excess = np.maximum(lower - activity, activity - upper)
    return np.asarray(guess.solved & (excess <= tolerances.BASIC).all(axis=1))


def _sifted(
    stage: Stage, periods: Indices, guess: Guess, which: Indices, settings: Settings
) -> Iterator[Responses]:
    some = replace(stage, scenarios=stage.scenarios[which], probabilities=np.ones(len(which)))
    nothing = np.zeros(0)
    no_rows = Rows(sparse.csr_array((0, 0)), nothing, nothing, ())
    first = Program(Variables(nothing, nothing, nothing > 0, ()), linear_function(nothing), no_rows)
    start = Guess(nothing, guess.values[which], guess.duals[which], guess.solved[which])
    form = ExtensiveForm(first, [(replace(some, weight=1.0), periods, start)], settings)
    form.minimise()
    for found in form.responses():
        yield replace(found, scenarios=which[found.scenarios])
