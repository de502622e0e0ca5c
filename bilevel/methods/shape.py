"""The shape of problem on which branching on complementarity beats a search of critical regions."""

from __future__ import annotations

import numpy as np

from bilevel.core.problem import Problem

_MANY_PARAMETERS = 9
"""Critical regions grow exponentially with the parameters. From here, branching is quicker."""

_SIZE_PER_PARAMETER = 12
"""A branching tree grows with the followers' rows and variables instead."""


def favours_branching(problem: Problem) -> bool:
    """Whether there is no recourse, and the followers are small beside their parameters."""
    if problem.stages or not problem.followers:
        return False
    own = np.concatenate([level.columns for level in problem.followers])
    parameters = len(np.setdiff1d(problem.parameters, own))
    size = len(own) + sum(len(level.rows) for level in problem.followers)
    return parameters >= _MANY_PARAMETERS and size <= _SIZE_PER_PARAMETER * parameters
