"""A chain of followers, each of which may read the decisions of those before it.

On a face of the first follower its optimality is linear, so what is left is the same problem with
one follower less. The search therefore nests: each face is bounded with the later followers only
feasible and, unless that dismisses it, the next follower's regions are walked within it. All share
one master problem, its cuts and its incumbent.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices
from bilevel.core.errors import Unsuited
from bilevel.methods.regions.benders import Benders
from bilevel.methods.regions.follower import ParametricFollower
from bilevel.methods.regions.master import Face, Master
from bilevel.methods.regions.walk import Walk

ROOMY = 1e5
"""A parameter's bound beyond this is worth an LP to tighten it."""


def solver_of_faces(benders: Benders, index: int) -> Callable[[Face], float]:
    """What gives a lower bound on a face of this follower, and takes its best point."""
    is_last = index == len(benders.master.problem.followers) - 1
    return benders.solve_face if is_last else partial(_solve_within, benders, index + 1)


def _solve_within(benders: Benders, index: int, face: Face) -> float:
    """Cover the regions of follower `index` on a face of the one before it."""
    master, before = benders.master, benders.incumbent
    try:
        with master.restricted(face):
            relaxed = master.solve(benders.cutoff)
            if relaxed.bound >= benders.cutoff:
                master.rely_on()
                return relaxed.bound
            parameters = master.problem.followers[index].parameters
            box = parameter_box(master, parameters, tight=True)
            start = np.clip(master.first.point(relaxed.kept)[parameters], *box)
            follower = ParametricFollower(master.problem, index, box, start, benders.settings)
            walk = Walk(follower, benders, solver_of_faces(benders, index))
            for _ in walk.steps():
                benders.prove()
            return walk.bound
    finally:
        if benders.incumbent is not before:
            benders.faces = (face, *benders.faces)


def parameter_box(master: Master, parameters: Indices, *, tight: bool = False) -> Floats:
    """The parameters' least and greatest values: their bounds, or what the master's rows allow."""
    variables, simplex = master.problem.variables, master.simplex
    box = np.array([variables.lower[parameters], variables.upper[parameters]])
    for side, j in np.argwhere(tight | (np.abs(box) > ROOMY)):
        simplex.cost[:] = 0.0
        simplex.cost[slice(*master.first.spans(parameters[j]))] = -1.0 if side else 1.0
        if (relaxed := master.solve()).bound == math.inf:
            raise Unsuited("the first stage is feasible on too thin a set")
        box[side, j] = master.first.point(relaxed.kept)[parameters[j]]
    simplex.cost[:] = master.cost
    box.sort(axis=0)
    # A parameter that a face holds still differs by rounding between its two ends.
    still = box[1] - box[0] <= tolerances.ROUNDING * np.abs(box).max(axis=0, initial=1.0)
    return np.where(still, box.mean(axis=0), box)
