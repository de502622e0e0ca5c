"""Propose each scenario's optimum at one first-stage point, for a certificate to check."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bilevel.core.algebra import Floats, Indices
from bilevel.core.errors import Unsuited
from bilevel.core.evidence import Responses
from bilevel.core.problem import Stage
from bilevel.core.settings import Settings
from bilevel.parametric.program import ParametricProgram, tour


def propose(stage: Stage, point: Floats) -> Iterator[Responses]:
    """The optima, in parts that fit in memory. Scenarios with none are left out."""
    scenarios = stage.uncertain_at(point)
    ends = [np.concatenate([point, end]) for end in (scenarios.min(axis=0), scenarios.max(axis=0))]
    with suppress(Unsuited):
        program = ParametricProgram(stage, ends[0], ends[1], Settings())
        order = tour(scenarios)
        yield from responses(program, point, scenarios[order], order)


def responses(
    program: ParametricProgram, point: Floats, scenarios: Floats, numbers: Indices
) -> Iterator[Responses]:
    """The same on a program that is at hand, for scenarios that are known by these `numbers`."""
    for part, batch in program.solve_exactly(point, scenarios):
        values, solved = program.variables(batch, scenarios[part]), batch.solved
        labels, basis = np.unique(batch.label[solved], return_inverse=True)
        duals = program.row_duals(batch.duals[labels], batch.limits)
        if len(labels):
            yield Responses(numbers[part][solved], values[solved], duals, basis)
