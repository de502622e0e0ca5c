"""Hand a program with integers or pairs to the solver that was chosen."""

from __future__ import annotations

import math
from dataclasses import replace

from bilevel import registry
from bilevel.core.program import Program, Solution
from bilevel.core.settings import Settings
from bilevel.methods.branching.tangents import solve_by_tangents, suits_tangents
from bilevel.reductions.builder import widened
from bilevel.reductions.envelopes import linear_relaxation
from bilevel.reductions.epigraph import with_floor


def relaxed_for(solver: str, program: Program) -> Program:
    """Without the pairs, and with the products' envelopes, where the solver takes no such thing."""
    chosen = registry.solver(solver)
    if len(program.rows.products) and not chosen.has_products:
        hull = linear_relaxation(program.variables, program.rows)
        objective = widened(program.objective, len(hull.variables))
        program = Program(hull.variables, objective, hull.rows, program.pairs)
    return program if chosen.has_sos1 else replace(program, pairs=program.pairs[:0])


def solve_form(
    program: Program, floor: float, solver: str, settings: Settings, absolute_gap: float
) -> Solution:
    """Minimise the greater of the objective and `floor`. The point may have further columns."""
    chosen, cutoff = registry.solver(solver), program.cutoff

    def solve(program: Program, settings: Settings, absolute_gap: float) -> Solution:
        if floor > -math.inf or not program.objective.is_linear:
            program = with_floor(program, floor)
        return chosen.solve_mixed(replace(program, cutoff=cutoff), settings, absolute_gap)

    if not program.objective.is_linear and (not chosen.has_products or suits_tangents(program)):
        return solve_by_tangents(program, solve, settings, absolute_gap)
    return solve(program, settings, absolute_gap)
