"""The first master problem, and a separator for each follower that it does not state exactly."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core.algebra import products_of
from bilevel.core.problem import Level, Problem
from bilevel.core.settings import Settings
from bilevel.methods.generation.separation import Costs, Separator
from bilevel.methods.responses import Responder
from bilevel.reductions.builder import RowBuilder
from bilevel.reductions.widening import renumbered, with_columns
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
        own = replace(harms[index], rows=renumbered(harms[index].rows, np.arange(width), width))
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
    own, products, builder = level.columns, products_of(level.objective.hessian), RowBuilder()
    products = products.take(np.isin(products.left, own) | np.isin(products.right, own))
    builder.put(builder.add([level.name], 0.0, 0.0), own, level.objective.linear[own])
    builder.put_products(products.row, products.left, products.right, products.coefficient)
    terms, alone = builder.build(width), RowBuilder()
    terms = centred_rows(terms)
    alone.put(alone.add([level.name], 0.0, 0.0), column, 1.0)
    return Costs(terms, alone.build(width) if len(products) else terms)
