"""Copy a recourse for each scenario, where it does not simply act for the leader.

If the leader's objective holds the expectation of an expression, such as a balancing price times
a quantity, the recourse no longer minimises what the leader does: each scenario is a follower. A
recourse inside a follower makes that follower a two-stage program, in its extensive form. Either
way the compiled problem has only followers there, which every method and certificate knows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from bilevel.compiler.columns import priced_constraint
from bilevel.compiler.structure import Part, Structure
from bilevel.core.errors import ModelError
from bilevel.modelling.follower import Follower, holds
from bilevel.modelling.recourse import Statistic, distribution, scenario_table


@dataclass(frozen=True)
class Copy:
    """One scenario of a recourse, on a `part` of its own outside the user's model."""

    part: Part
    probability: float
    dual_factor: float
    """A row's dual in the recourse's objective, per unit of its dual in the follower's."""
    pairs: list[tuple[Any, Any]]
    """Each variable, uncertain value and constraint of the recourse, and what stands for it."""

    def of(self, expression: Any) -> Any:
        """An expression of the recourse, as it reads in this scenario."""
        own = {id(original): twin for original, twin in self.pairs}
        for variable in identify_variables(expression):
            constraint = priced_constraint(variable)
            if id(constraint) in own:
                own[id(variable)] = self.dual_factor * self.part.block.dual(own[id(constraint)])
        return replace_expressions(expression, own)


@dataclass(frozen=True)
class Copied:
    """A recourse and its copies."""

    recourse: Part
    copies: list[Copy]
    blocks: Follower
    """The copies' blocks, which hold only weak references to it."""

    def holds(self, component: Any) -> bool:
        return holds(self.recourse.block, component)

    def expectation(self, statistic: Statistic) -> Any:
        counted = self.recourse.objective.expr if statistic.term is None else statistic.term
        return sum(copy.probability * copy.of(counted) for copy in self.copies if copy.probability)

    def load(self) -> None:
        """Give the recourse's expectations their values, once the copies have theirs."""
        self.recourse.block.expectation()
        for statistic in self.recourse.block._statistics:
            known = None if statistic.level else self.expectation(statistic)
            statistic.value = None if known is None else pyo.value(known, exception=False)


def copy_recourses(structure: Structure) -> tuple[Structure, list[Copied]]:
    """The structure with followers in place of the recourses that need them."""
    leader, followers = structure.leader, list(structure.followers)
    stages, copied = [], []
    for part in structure.stages:
        if part.within is not None:
            place = [id(follower.block) for follower in followers].index(id(part.within))
            copied.append(_copied(part, _weight_within(part, followers[place])))
            followers[place] = _extended(followers[place], copied[-1])
        elif _has_terms(part) and any(s.term is not None for s in _statistics(leader, part)):
            copied.append(_copied(part, None))
            followers += [copy.part for copy in copied[-1].copies]
        else:
            stages.append(part)
            continue
        leader = _written_out(leader, copied[-1])
    return Structure(leader, followers, stages, structure.suffixes), copied


def _has_terms(recourse: Part) -> bool:
    """A quick test, which spares most models a walk through the leader's objective."""
    return any(statistic.term is not None for statistic in recourse.block._statistics)


def _statistics(user: Part, recourse: Part) -> list[Statistic]:
    """Those of a recourse that are in an objective."""
    used = set(map(id, identify_variables(user.objective.expr)))
    return [statistic for statistic in recourse.block._statistics if id(statistic) in used]


def _written_out(user: Part, copied: Copied) -> Part:
    """A level with sums over the copies in its objective, in place of the expectations."""
    sums = {}
    for statistic in _statistics(user, copied.recourse):
        if statistic.level:
            raise ModelError(
                f"{user.objective.name} uses {statistic.title}, which is only for a recourse that "
                "acts for the leader: one outside any follower, with no expectation(expression)."
            )
        sums[id(statistic)] = copied.expectation(statistic)
    expression = replace_expressions(user.objective.expr, sums)
    objective = pyo.Objective(expr=expression, sense=user.objective.sense, name=user.objective.name)
    objective.construct()
    return replace(user, objectives=[objective])


def _weight_within(recourse: Part, follower: Part) -> float:
    """The multiple of the recourse's expectation in its follower's objective."""
    used = _statistics(follower, recourse)
    form = generate_standard_repn(follower.objective.expr, quadratic=False)
    terms = zip(form.linear_vars, form.linear_coefs, strict=True)
    weight = sum(value for v, value in terms if any(v is s and s.term is None for s in used))
    nonlinear = set(map(id, form.nonlinear_vars))
    if len(used) != 1 or id(used[0]) in nonlinear or weight * recourse.sign * follower.sign <= 0:
        raise ModelError(
            f"{recourse.block.name} is inside {follower.title}, so {follower.objective.name} must "
            f"hold a constant multiple of {recourse.block.name}.expectation(), pulling the same "
            f"way as {recourse.objective.name}, and no other statistic of it."
        )
    return float(weight)


def _extended(follower: Part, copied: Copied) -> Part:
    parts = [copy.part for copy in copied.copies]
    return replace(
        _written_out(follower, copied),
        variables=[*follower.variables, *(v for part in parts for v in part.variables)],
        constraints=[*follower.constraints, *(c for part in parts for c in part.constraints)],
        annexes=[*follower.annexes, *(part.block for part in parts)],
    )


def _copied(recourse: Part, weight: float | None) -> Copied:
    """`weight` is that of the recourse in its follower's objective, if it is inside one."""
    probabilities, names = distribution(recourse.block)
    labels = list(names) if len(set(names)) == len(names) else list(range(len(names)))
    blocks = Follower(labels, name=recourse.block.name, concrete=True)
    tables = [(list(u.values()), scenario_table(u, recourse.block)) for u in recourse.uncertain]
    for value in (value for values, _ in tables for value in values if value.fixed):
        raise ModelError(f"{value.name} is uncertain, so it cannot be fixed.")
    copies = []
    for k, probability in enumerate(probabilities.tolist()):
        if weight is not None and not probability:
            raise ModelError(
                f"Scenario {names[k]} of {recourse.title} has probability 0, so the follower "
                "around it would not optimise it. Leave that scenario out."
            )
        known = [pair for us, table in tables for pair in zip(us, table[k].tolist(), strict=True)]
        factor = 1.0 if weight is None else 1 / (weight * probability)
        part, pairs = _write(recourse, blocks[labels[k]], known)
        copies.append(Copy(part, probability, factor, pairs))
    return Copied(recourse, copies, blocks)


def _write(
    recourse: Part, block: Any, known: list[tuple[Any, float]]
) -> tuple[Part, list[tuple[Any, Any]]]:
    """Write the recourse on a block, with these numbers for its uncertain values."""
    free = [variable for variable in recourse.variables if not variable.fixed]
    variables = _twins(free, pyo.Var, recourse.block, block)
    for original, twin in zip(free, variables, strict=True):
        twin.domain, twin.bounds = original.domain, original.bounds
    pairs = [*known, *zip(free, variables, strict=True)]
    own = {id(original): twin for original, twin in pairs}
    rows = _twins(recourse.constraints, pyo.Constraint, recourse.block, block)
    (objective,) = _twins([recourse.objective], pyo.Objective, recourse.block, block)
    for original, twin in zip(recourse.constraints, rows, strict=True):
        twin.set_value(replace_expressions(original.expr, own))
    objective.set_value(replace_expressions(recourse.objective.expr, own))
    objective.sense = recourse.objective.sense
    part = Part(block, "follower", variables, rows, [objective])
    return part, [*pairs, *zip(recourse.constraints, rows, strict=True)]


def _twins(members: list[Any], kind: Any, source: Any, block: Any) -> list[Any]:
    """Blank variables, constraints or objectives on `block`, under their names on `source`."""
    twins, components = [], {}
    for member in members:
        original = member.parent_component()
        if id(original) not in components:
            indexes = (pyo.Any,) if original.is_indexed() else ()
            twin = kind(*indexes, dense=False) if kind is pyo.Var and indexes else kind(*indexes)
            block.add_component(original.getname(True, relative_to=source), twin)
            components[id(original)] = twin
        component, index = components[id(original)], member.index()
        if kind is not pyo.Var:
            component[index] = pyo.Constraint.Feasible if kind is pyo.Constraint else 0
        twins.append(component[index])
    return twins
