"""The first master problem, and a separator for each follower that it does not state exactly."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core.algebra import single_row
from bilevel.core.problem import Level, Problem
from bilevel.core.settings import Settings
from bilevel.methods.generation.separation import Costs, Separator
from bilevel.methods.responses import Responder
from bilevel.reductions.builder import RowBuilder
from bilevel.reductions.widening import with_columns
from bilevel.reductions.worst_case import with_epigraphs
from bilevel.scales import centred_rows


def relax(problem: Problem, settings: Settings) -> tuple[Problem, list[Separator]]:
    """The leader gets the followers' integers. The first columns are the problem's own."""
    relaxed, harms = with_epigraphs(problem)
    inexact = [
        index
        for index, level in enumerate(problem.followers)
        if len(harms[index].rows) or len(level.integers(problem.variables))
    ]
    relaxed, cost_columns = with_columns(relaxed, [f"cost[{index}]" for index in inexact])
    variables, width = relaxed.variables, len(relaxed.variables)
    rows, separators = RowBuilder(), []
    rows.extend(relaxed.rows)
    for index, column in zip(inexact, cost_columns.tolist(), strict=True):
        level = relaxed.followers[index]
        costs = _costs(level, column, width)
        rows.put(rows.extend(costs.terms), column, -1.0)
        own = replace(harms[index], rows=harms[index].rows.widened(width))
        separators.append(Separator(Responder(level, variables, settings), variables, costs, own))
    parts = [
        replace(f, columns=f.columns[~variables.integer[f.columns]]) for f in relaxed.followers
    ]
    for level in parts:
        if not (len(level.columns) or len(level.dual_rows)):
            rows.extend(level.rows)
    followers = tuple(level for level in parts if len(level.columns) or len(level.dual_rows))
    return replace(relaxed, rows=rows.build(width), followers=followers), separators


def _costs(level: Level, column: int, width: int) -> Costs:
    """Where the cost has products, `column` stands for it, so that they are in one row only."""
    owned, cost = level.owned, single_row(level.name, level.objective, 0.0, 0.0)
    products = cost.products.take(owned[cost.products.left] | owned[cost.products.right])
    terms = centred_rows(replace(cost.holding(~owned, np.zeros(width)), products=products))
    alone = single_row(level.name, np.eye(1, width, column)[0], 0.0, 0.0)
    return Costs(terms, alone if len(products) else terms)
