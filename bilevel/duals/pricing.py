"""The rule that picks one set of duals, for the owners that are priced together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bilevel.certificates import Verified
from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask
from bilevel.core.names import listed
from bilevel.core.problem import Level, Problem, Stage, follower_program
from bilevel.core.program import Program
from bilevel.core.settings import Settings
from bilevel.duals.active_sets import ActiveSets, Optima
from bilevel.duals.affine import Affine
from bilevel.duals.optimal_set import OptimalSet, linked_columns
from bilevel.modelling.follower import no_duals
from bilevel.solvers import solve_convex

Owner = Level | Stage | None
"""Who a row belongs to. None is the leader."""

_MENDED = 1e-3
"""A wider slack has found the missing kink if it leaves no more than this share of the residual."""


@dataclass(frozen=True)
class Member:
    """An owner among those priced together, and its rows whose duals are to be least."""

    owner: Owner
    sets: ActiveSets
    targets: Indices


@dataclass(frozen=True)
class Pricing:
    """The duals of the minimisations of `members`, of which a leader can only be the first.

    First the targets' duals are made least, then the stages' gradients, then all other duals.
    Each step is taken only when something that it decides is asked for. `differences` gives, for
    a stage among the members, the row of it that is measured from each of the leader's rows.
    """

    members: Sequence[Member]
    differences: Mapping[int, Indices]
    settings: Settings

    @cached_property
    def least(self) -> OptimalSet:
        return self._with_least_targets(self._wanted(links=self._joint), self.settings)

    def duals(self, member: int, rows: Indices) -> Floats:
        chosen = self.least if self._targeted(member, rows) else self._least_of_all
        return chosen.value(self._table(chosen, member, rows))[self.members[member].sets.label]

    def gradient(self, member: int) -> Floats:
        """By scenario and linked column."""
        chosen = self._least_gradient
        return chosen.value(chosen.link_gradient(member))[self.members[member].sets.label]

    def range(self, member: int, rows: Indices) -> tuple[Floats, Floats]:
        sets, wanted = [each.sets for each in self.members], self._wanted(links=self._joint)
        # One scenario can go further than a block of them can go together.
        own = sets[member] = sets[member].split() if self._joint else sets[member]
        wanted[member][rows[rows >= 0]] = True
        every = OptimalSet(sets, wanted, self._joint, Settings())
        labelled = np.isin(np.arange(len(own.probability)), own.label)
        low, high = every.range(self._table(every, member, rows).scaled(labelled.astype(float)))
        low, high = low[own.label], high[own.label]
        if not self._targeted(member, rows):
            return low, high
        # Rounding must not leave the chosen duals outside their own range.
        chosen = self.duals(member, rows)
        return np.minimum(low, chosen), np.maximum(high, chosen)

    @property
    def _joint(self) -> bool:
        return self.members[0].owner is None and len(self.members) > 1

    @cached_property
    def _least_gradient(self) -> OptimalSet:
        return self._with_least_gradients(self._wanted(links=True))

    @cached_property
    def _least_of_all(self) -> OptimalSet:
        wanted = [np.ones_like(rows) for rows in self._wanted(links=True)]
        chosen = self._with_least_gradients(wanted)
        chosen.minimise([self._table(chosen, k, np.arange(len(w))) for k, w in enumerate(wanted)])
        return chosen

    def _targeted(self, member: int, rows: Indices) -> bool:
        return set(rows.tolist()) <= {-1, *self.members[member].targets.tolist()}

    def _with_least_targets(self, wanted: Sequence[Mask], settings: Settings) -> OptimalSet:
        chosen = OptimalSet([m.sets for m in self.members], wanted, self._joint, settings)
        chosen.minimise([self._table(chosen, k, m.targets) for k, m in enumerate(self.members)])
        return chosen

    def _with_least_gradients(self, wanted: Sequence[Mask]) -> OptimalSet:
        chosen = self._with_least_targets(wanted, Settings())
        chosen.minimise([chosen.link_gradient(k) for k in range(len(wanted))])
        return chosen

    def _wanted(self, links: bool) -> list[Mask]:
        """Each member's targets, and with `links` its rows on the first stage's columns too."""
        wanted = [links & (np.diff(member.sets.link.indptr) > 0) for member in self.members]
        for rows, member in zip(wanted, self.members, strict=True):
            rows[member.targets] = True
        return wanted

    def _table(self, chosen: OptimalSet, member: int, rows: Indices) -> Affine:
        table = chosen.duals(member, rows)
        for stage, partners in self.differences.items() if member == 0 else ():
            theirs = chosen.duals(stage, np.append(partners, -1)[rows])
            table = chosen.plus_expected(table, stage, theirs)
        return table


def price_follower(
    problem: Problem, verified: Verified, level: Level, targets: Indices, settings: Settings
) -> Pricing:
    """Any minimiser has the same duals, so one that is too rough for them is found again."""
    if len(integers := level.integers(problem.variables)):
        raise no_duals(level.name, listed(problem.variables.names[j] for j in integers))
    program = follower_program(level, problem.variables, verified.point)

    def at(point: Floats) -> Pricing:
        sets = Optima.of_program(level.name, program, point).active_sets(tolerances.BINDING)
        return Pricing([Member(level, sets, targets)], {}, settings)

    pricing = at(verified.point[level.columns])
    if not pricing.least.fits and (fresh := solve_convex(program, settings).point) is not None:
        return min(pricing, at(fresh), key=lambda each: each.least.residual)
    return pricing


def price_stages(
    problem: Problem,
    verified: Verified,
    targets: Sequence[tuple[Stage | None, Indices]],
    differences: Mapping[int, Indices],
    exact: bool,
    settings: Settings,
) -> Pricing:
    """Price one stage alone, or the leader (None) and all stages in their order, together.

    An `exact` optimum has duals. If none fit, it lies just off a kink, which a wider slack finds.
    """
    point, held = verified.point, held_columns(problem)
    values = {id(s): own.values for s, own in zip(problem.stages, verified.stages, strict=True)}
    leader = Program(problem.variables.holding(held, point), problem.objective, problem.rows)
    optima = [
        Optima(stage, point, values[id(stage)]) if stage else Optima.of_program("", leader, point)
        for stage, _ in targets
    ]

    def within(slack: float) -> Pricing:
        pairs = zip(targets, optima, strict=True)
        members = [Member(owner, own.active_sets(slack), rows) for (owner, rows), own in pairs]
        return Pricing(members, differences, settings)

    pricing = within(tolerances.BINDING)
    if pricing.least.fits or not exact or settings.expired:
        return pricing
    # Where the widest slack does not help, one pricing shows that none will.
    (*narrower, widest), mended = tolerances.NEARLY_BINDING, _MENDED * pricing.least.residual
    if (loosest := within(widest)).least.residual > mended:
        return pricing
    return next((p for p in map(within, narrower) if p.least.residual <= mended), loosest)


def held_columns(problem: Problem) -> Mask:
    """The columns that the first stage cannot move freely: integers, and all a follower sees."""
    variables = problem.variables
    held: Mask = variables.integer | (variables.lower == variables.upper)
    for level in problem.followers:
        terms, costs = level.rows.products, level.objective.hessian[level.columns].indices
        seen = level.parameters, terms.left, terms.right, costs
        held[np.concatenate([level.columns, level.dual_columns, *seen])] = True
    return held


def is_joint(problem: Problem) -> bool:
    """Whether the leader is free to move some column that a stage depends on."""
    return not held_columns(problem)[linked_columns(problem.stages)].all()
