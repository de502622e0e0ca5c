"""The rule that picks one set of duals, for the owners that are priced together."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask
from bilevel.core.errors import ModelError
from bilevel.core.names import listed
from bilevel.core.problem import Level, Problem, Stage
from bilevel.core.settings import Settings
from bilevel.duals import conditions
from bilevel.duals.affine import Affine
from bilevel.duals.conditions import Conditions
from bilevel.duals.optimal_set import OptimalSet, Part
from bilevel.modelling.follower import no_duals
from bilevel.solvers import solve_convex
from bilevel.verification import Verified, follower_program

Owner = Level | Stage | None
"""Who a row belongs to. None is the leader."""

_MENDED = 1e-3
"""A wider slack has found the missing kink if it leaves no more than this share of the residual."""


@dataclass(frozen=True)
class Member:
    """An owner among those priced together, and its rows whose duals are to be least."""

    owner: Owner
    conditions: Conditions
    targets: Indices


@dataclass(frozen=True)
class Pricing:
    """The duals of the minimisations of `members`, of which a leader can only be the first.

    First the targets' duals are made least, then the stages' gradients, then all other duals.
    Each step is taken only when something that it decides is asked for. `differences` gives, for
    a stage among the members, the row of it that is measured from each of the leader's rows.
    """

    members: Sequence[Member]
    differences: Mapping[int, Indices] = field(default_factory=dict)

    @property
    def residual(self) -> float:
        return self._least.residual

    def duals(self, member: int, rows: Indices) -> Floats:
        chosen = self._least if self._targeted(member, rows) else self._least_of_all
        return chosen.value(self._table(chosen, member, rows))[
            self.members[member].conditions.label
        ]

    def gradient(self, member: int) -> Floats:
        """By scenario and linked column."""
        chosen = self._least_gradient
        return chosen.value(chosen.link_gradient(member))[self.members[member].conditions.label]

    def range(self, member: int, rows: Indices) -> tuple[Floats, Floats]:
        parts = self._parts(links=self._joint)
        owner, own = self.members[member].owner, parts[member].conditions
        if self._joint and isinstance(owner, Stage):
            # One scenario can go further than a block of them can go together.
            own = own.split(owner.probabilities)
        wanted = parts[member].wanted | _mask(rows, own)
        parts[member] = Part(own, wanted, parts[member].weight)
        every = OptimalSet(parts, self._joint, Settings())
        labelled = np.isin(np.arange(len(own.probability)), own.label)
        low, high = every.range(self._table(every, member, rows).scaled(labelled.astype(float)))
        low, high = low[own.label], high[own.label]
        if not self._targeted(member, rows):
            return low, high
        # Rounding must not leave the chosen duals outside their own range.
        chosen = self.duals(member, rows)
        return np.minimum(low, chosen), np.maximum(high, chosen)

    @property
    def roughness(self) -> float:
        return self._least.roughness

    @property
    def first_stage_misses(self) -> bool:
        return self._least.first_stage_misses

    @property
    def _joint(self) -> bool:
        return self.members[0].owner is None

    @cached_property
    def _least(self) -> OptimalSet:
        return self._with_least_targets(self._parts(links=self._joint))

    @cached_property
    def _least_gradient(self) -> OptimalSet:
        return self._with_least_gradients(self._parts(links=True))

    @cached_property
    def _least_of_all(self) -> OptimalSet:
        parts = [Part(p.conditions, np.ones_like(p.wanted), p.weight) for p in self._parts(True)]
        chosen = self._with_least_gradients(parts)
        every = [np.arange(len(part.wanted)) for part in parts]
        chosen.minimise([(k, self._table(chosen, k, rows)) for k, rows in enumerate(every)])
        return chosen

    def _targeted(self, member: int, rows: Indices) -> bool:
        return bool(np.isin(rows[rows >= 0], self.members[member].targets).all())

    def _with_least_targets(self, parts: Sequence[Part]) -> OptimalSet:
        chosen = OptimalSet(parts, self._joint, Settings())
        chosen.minimise(
            [(k, self._table(chosen, k, m.targets)) for k, m in enumerate(self.members)]
        )
        return chosen

    def _with_least_gradients(self, parts: Sequence[Part]) -> OptimalSet:
        chosen = self._with_least_targets(parts)
        chosen.minimise([(k, chosen.link_gradient(k)) for k in range(len(parts))])
        return chosen

    def _parts(self, links: bool) -> list[Part]:
        parts = []
        for member in self.members:
            own = member.conditions
            wanted = _mask(member.targets, own) | (links & (np.diff(own.link.indptr) > 0))
            weight = member.owner.weight if isinstance(member.owner, Stage) else 1.0
            parts.append(Part(own, wanted, weight))
        return parts

    def _table(self, chosen: OptimalSet, member: int, rows: Indices) -> Affine:
        table = chosen.duals(member, rows)
        for stage, partners in self.differences.items() if member == 0 else ():
            theirs = chosen.duals(stage, np.append(partners, -1)[rows])
            table = chosen.plus_expected(table, stage, theirs)
        return table


def price_follower(problem: Problem, verified: Verified, level: Level, targets: Indices) -> Pricing:
    """Any minimiser has the same duals, so one that is too rough for them is found again."""
    if len(integers := level.integers(problem.variables)):
        raise no_duals(level.name, listed(problem.variables.names[j] for j in integers))
    program = follower_program(level, problem.variables, verified.point)

    def at(point: Floats) -> Pricing:
        return Pricing([Member(level, conditions.of_program(program, point), targets)])

    pricing = at(verified.point[level.columns])
    if pricing.roughness > tolerances.PIVOT and (fresh := solve_convex(program).point) is not None:
        pricing = min(pricing, at(fresh), key=lambda each: each.roughness)
    return _checked(pricing, level.name)


def price_stages(
    problem: Problem,
    verified: Verified,
    targets: Sequence[tuple[Stage | None, Indices]],
    differences: Mapping[int, Indices],
    gap: float | None,
) -> Pricing:
    """Price one stage alone, or the leader (None) and all stages in their order, together."""
    point = verified.point
    values = {id(s): own.values for s, own in zip(problem.stages, verified.stages, strict=True)}

    def own(stage: Stage | None, slack: float) -> Conditions:
        if stage is not None:
            return conditions.of_stage(stage, point, values[id(stage)], slack)
        return conditions.of_leader(problem, point, held_columns(problem), _linked(problem), slack)

    def within(slack: float) -> Pricing:
        return Pricing([Member(s, own(s, slack), rows) for s, rows in targets], differences)

    pricing = within(tolerances.BINDING)
    if gap is not None and gap <= tolerances.MASTER and pricing.first_stage_misses:
        pricing = _at_nearest_kink(within, _MENDED * pricing.residual) or pricing
    names = " and ".join(stage.name for stage, _ in targets if stage is not None)
    return _checked(pricing, names)


def _at_nearest_kink(within: Callable[[float], Pricing], residual: float) -> Pricing | None:
    """The pricing with the least slack that gets down to `residual`, if any does."""
    *narrower, widest = tolerances.NEARLY_BINDING
    # Where the widest slack does not help, one pricing shows that none will.
    if (loosest := within(widest)).residual > residual:
        return None
    return next((p for p in map(within, narrower) if p.residual <= residual), loosest)


def held_columns(problem: Problem) -> Mask:
    """The columns that the first stage cannot move freely: integers, and all a follower sees."""
    variables = problem.variables
    held: Mask = variables.integer | (variables.lower == variables.upper)
    for level in problem.followers:
        terms, rows = level.rows.products, level.rows.matrix
        costs = level.objective.hessian[level.columns].indices
        for seen in (
            level.columns,
            level.dual_columns,
            rows.indices,
            terms.left,
            terms.right,
            costs,
        ):
            held[seen] = True
    return held


def is_joint(problem: Problem) -> bool:
    """Whether the leader is free to move some column that a stage depends on."""
    return not held_columns(problem)[_linked(problem)].all()


def _linked(problem: Problem) -> Indices:
    return np.concatenate([np.zeros(0, np.intp), *map(conditions.linked_columns, problem.stages)])


def _mask(rows: Indices, own: Conditions) -> Mask:
    return np.isin(np.arange(len(own.equal)), rows)


def _checked(pricing: Pricing, name: str) -> Pricing:
    if pricing.roughness > tolerances.ROUGH:
        raise ModelError(
            f"The solution of {name} is not exact enough to have duals. "
            "Scale the model so that its coefficients are nearer to each other."
        )
    return pricing
