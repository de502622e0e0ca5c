"""Which variables are the problem's columns, and who decides each."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bilevel.compiler.structure import Part, is_submodel
from bilevel.compiler.terms import unlimited
from bilevel.core import tolerances
from bilevel.core.algebra import Variables
from bilevel.core.errors import ModelError
from bilevel.core.names import Names
from bilevel.modelling.follower import DualVariables, claimed_variables, scalar_variables
from bilevel.modelling.recourse import Statistic, Uncertain


def is_decision(variable: Any) -> bool:
    """Whether somebody could decide this variable, and it does not stand for something else."""
    return not isinstance(variable.parent_component(), DualVariables | Statistic | Uncertain)


def priced_constraint(variable: Any) -> Any | None:
    """The constraint whose dual this variable is, if it is one."""
    component = variable.parent_component()
    return component.constraints[variable.index()] if isinstance(component, DualVariables) else None


def variable_name(variable: Any) -> str:
    constraint = priced_constraint(variable)
    return str(variable.name) if constraint is None else f"dual({constraint.name})"


def decisions(followers: Sequence[Part], stages: Sequence[Part]) -> list[list[Any]]:
    """Each follower's variables, fixed ones included. No variable may have two owners."""
    owners = {id(variable): stage for stage in stages for variable in stage.variables}
    claims = [_claims(follower) for follower in followers]
    for follower, variables in zip(followers, claims, strict=True):
        for variable in variables:
            if not is_decision(variable):
                raise ModelError(
                    f"{variable_name(variable)} is not for {follower.title} to decide."
                )
            first = owners.setdefault(id(variable), follower)
            if first is not follower and not variable.fixed:
                raise ModelError(
                    f"{variable.name} is claimed by both {first.title} and {follower.title}. "
                    "Let one of them decide it; to the other it is then a parameter."
                )
    return claims


def _claims(follower: Part) -> list[Any]:
    if is_submodel(follower.block):
        # PAO's rule: a SubModel decides all that it mentions, but for what it lists as fixed.
        given = scalar_variables(follower.block._fixed, f"fixed= of {follower.title}")
        excluded = set(map(id, given))
        variables = [v for v in follower.mentioned() if id(v) not in excluded]
    else:
        variables = [*follower.variables, *claimed_variables(follower.block)]
    return list({id(variable): variable for variable in variables}.values())


def restricted_duals(follower: Part) -> list[Any]:
    """The duals with a bound, a domain or a fixed value: these constrain the leader."""
    duals = follower.block.component("_duals")
    return [
        dual
        for dual in (() if duals is None else duals.values())
        if dual.fixed or dual.bounds != (None, None) or not dual.is_continuous()
    ]


def read_variables(variables: Sequence[Any]) -> Variables:
    table = np.array([_domain(variable) for variable in variables], float).reshape(-1, 3)
    names = Names(len(variables), lambda i: variable_name(variables[i]))
    (lower, upper), integer = unlimited(table[:, 0], table[:, 1]), table[:, 2] > 0
    lower = np.where(integer, np.ceil(lower - tolerances.PIVOT) + 0.0, lower)
    upper = np.where(integer, np.floor(upper + tolerances.PIVOT), upper)
    return Variables(lower, upper, integer, names)


def _domain(variable: Any) -> tuple[float, float, bool]:
    if variable.fixed:
        return variable.value, variable.value, False
    try:
        lower, upper = variable.bounds
    except (ValueError, TypeError) as error:
        raise ModelError(f"The bounds of {variable.name} cannot be read: {error}") from None
    integer = not variable.is_continuous()
    if integer and not variable.is_integer():
        raise ModelError(
            f"The domain of {variable.name} is neither an interval nor a range of integers. "
            "Write the choice with binary variables."
        )
    return -math.inf if lower is None else lower, math.inf if upper is None else upper, integer
