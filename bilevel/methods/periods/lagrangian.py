"""Relax the rows that link periods, so that the periods' minima add up to a lower bound."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bilevel.core.algebra import Floats, Indices, Quadratic, Rows, entry_rows, stacked_rows
from bilevel.core.names import picked
from bilevel.core.problem import Problem
from bilevel.periods import LINKING, Periods
from bilevel.reductions.widening import with_columns
from bilevel.sifting import ExtensiveForm, linking_prices


@dataclass(frozen=True)
class Prices:
    """Duals of the leader's rows and then the followers', and each stage's mean duals."""

    first: Floats
    stages: tuple[Floats, ...]

    @classmethod
    def of(cls, form: ExtensiveForm) -> Prices:
        """Those of an extensive form's last solution."""
        means = (cuts.weights @ cuts.duals / cuts.weights.sum() for cuts in form.cuts())
        return cls(form.first_duals(), tuple(means))


@dataclass(frozen=True)
class Linked:
    """A period whose follower keeps the linking rows, each with a stand-in for the other periods.

    Its first columns are the whole problem's `columns`. The follower's last rows are the whole
    follower's `rows`. An inequality that ties it to just one neighbour has -1 or 1 in `towards`,
    for the period before or after, and any other row has 0.
    """

    problem: Problem
    columns: Indices
    rows: Indices
    towards: Indices


def charged(periods: Periods, prices: Prices) -> Periods:
    """Move stores' and budgets' rows into the objectives. Whatever the prices, that is a bound.

    So is an expectation in place of each conditional value at risk, which no period could bear.
    """
    problem, objective, start = periods.problem, periods.problem.objective, 0
    for rows in problem.all_rows:
        duals = prices.first[start : (start := start + len(rows))]
        objective = _charged(objective, rows, linking_prices(rows, periods.first, duals))
    stages = []
    for stage, own, duals in zip(problem.stages, periods.recourse, prices.stages, strict=True):
        weight = stage.total_weight
        paid = linking_prices(stage.rows, np.append(own, periods.first), duals[: len(stage.rows)])
        cost = _charged(stage.objective, stage.rows, paid / weight if stage.tails else paid)
        stages.append(replace(stage, objective=cost, weight=weight, tails=()))
    return replace(periods, problem=replace(problem, objective=objective, stages=tuple(stages)))


def linked(periods: Periods, period: int) -> Linked:
    """One period of a problem with a single linear follower, which has columns in it."""
    part, (whole,) = periods.part(period), periods.problem.followers
    inside, variables = periods.first == period, periods.problem.variables
    touched = abs(whole.rows.matrix) @ inside > 0
    which = np.flatnonzero((periods.of_rows(whole.rows) == LINKING) & touched)
    rows = whole.rows.take(which)
    others = rows.holding(inside, np.zeros(len(inside)))
    row, step = entry_rows(others.matrix), periods.first[others.matrix.indices] - period
    least, most = others.extremes(variables)
    before, after = (np.bincount(row, step != way, len(which)) == 0 for way in (-1, 1))
    towards = (after.astype(np.intp) - before) * (rows.lower < rows.upper)

    names = picked(rows.names, np.arange(len(which)), "rest of {}")
    problem, _ = with_columns(part.problem, names, least, most)
    (level,) = problem.followers
    matrix = sparse.hstack([rows.matrix[:, part.columns], sparse.eye_array(len(which))])
    together = stacked_rows(level.rows, replace(rows, matrix=sparse.csr_array(matrix)))
    problem = replace(problem, followers=(replace(level, rows=together),))
    return Linked(problem, part.columns, which, towards)


def _charged(objective: Quadratic, rows: Rows, prices: Floats) -> Quadratic:
    ends = np.where(prices > 0, rows.lower, rows.upper)
    prices, ends = np.where(np.isfinite(ends), [prices, ends], 0.0)
    linear = objective.linear - prices @ rows.matrix
    return replace(objective, constant=objective.constant + float(prices @ ends), linear=linear)
