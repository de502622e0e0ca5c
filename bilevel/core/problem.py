"""The compiled bilevel problem, which is all that methods and solvers see."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bilevel.core.algebra import (
    Floats,
    Indices,
    Mask,
    Quadratic,
    Rows,
    Variables,
    linear_function,
    stacked_rows,
)
from bilevel.core.names import listed, picked
from bilevel.core.program import Program


@dataclass(frozen=True)
class Level:
    """A follower: it minimises `objective` over `columns`, within their bounds and `rows`.

    The objective and rows span all of the problem's columns; those that the follower does not
    decide are its parameters. `sign` is -1 if the user wrote a maximisation, and 1 otherwise.
    Column `dual_columns[i]` of the problem stands for the dual of row `dual_rows[i]`: the change
    in the objective as the user wrote it, per unit rise of that row's bounds.

    The leader chooses among the follower's optima, unless it is `pessimistic`: the leader's rows
    must then hold at all of them, and its objective counts at the worst.
    """

    name: str
    columns: Indices
    objective: Quadratic
    rows: Rows
    sign: int
    dual_rows: Indices
    dual_columns: Indices
    pessimistic: bool = False
    user_units: Floats | None = None
    """Once it is scaled: the user's size of one slack and one dual, for each row and then bound."""

    @cached_property
    def parameters(self) -> Indices:
        """The columns in its rows' linear terms that it does not decide."""
        return np.setdiff1d(self.rows.matrix.indices, self.columns).astype(np.intp)

    def integers(self, variables: Variables) -> Indices:
        """Those of its columns that are integer."""
        return self.columns[variables.integer[self.columns]]

    @property
    def own_rows(self) -> Indices:
        """The rows that have any of its columns. The others restrict only the leader."""
        return np.flatnonzero(self.rows.involving(self.owned))

    @property
    def owned(self) -> Mask:
        """Its `columns`, among all of the problem's."""
        return np.bincount(self.columns, minlength=len(self.objective.linear)) > 0

    @property
    def has_varying_costs(self) -> bool:
        """Whether its marginal costs depend on columns that it does not decide."""
        return not self.owned[self.objective.hessian[self.columns].indices].all()

    @property
    def linking_columns(self) -> Indices:
        """The others' columns on which its optima depend."""
        rows, costs = self.rows.take(self.own_rows), self.objective.hessian[self.columns]
        seen = (rows.matrix.indices, rows.products.left, rows.products.right, costs.indices)
        return np.setdiff1d(np.concatenate(seen), self.columns).astype(np.intp)


@dataclass(frozen=True)
class Tail:
    """`weight` times the conditional value at risk: the mean cost over the worst 1 − `level`.

    It is the largest q·costs over the distributions q ≤ probabilities / (1 − level) (Rockafellar
    and Uryasev 2002). So the q that is worst for some costs underestimates it for all others.
    """

    level: float
    weight: float

    def shares(self, costs: Floats, probabilities: Floats) -> Floats:
        """The worst distribution q for these costs."""
        order = np.argsort(-costs, kind="stable")
        filled = np.minimum(np.cumsum(probabilities[order]) / (1 - self.level), 1.0)
        shares = np.empty(len(costs))
        shares[order] = np.diff(filled, prepend=0.0)
        return shares


@dataclass(frozen=True)
class Stage:
    """A recourse stage: one convex problem that is minimised anew in every scenario.

    Its objective and linear rows span the columns `[y | z | ξ]`: its own `variables`, all of the
    problem's columns, and the uncertain values, of which `scenarios` has one row a scenario. The
    objective is jointly convex in y and z, and ξ enters it only linearly, in no product.

    Where `scaled_by[j]` is not -1, column j of ξ stands for that column of `scenarios` times
    z[scaled_by[j]]. The minimum is still convex in z.

    `sign` is -1 if the user wrote a maximisation. The stage adds `weight` times its expected
    minimum to the leader's objective, and each of its `tails`. No weight is negative.
    """

    name: str
    variables: Variables
    objective: Quadratic
    rows: Rows
    scenarios: Floats
    probabilities: Floats
    scenario_names: Sequence[str]
    sign: int
    weight: float
    tails: tuple[Tail, ...] = ()
    scaled_by: Indices | None = None

    @classmethod
    def certain(cls, name: str, program: Program) -> Stage:
        """A program with linear rows, as a stage of one scenario with no first stage."""
        scenario = np.zeros((1, 0)), np.ones(1), [name]
        return cls(name, program.variables, program.objective, program.rows, *scenario, 1, 1.0)

    @property
    def total_weight(self) -> float:
        """What a cost that is the same in all scenarios counts in the leader's objective."""
        return self.weight + sum(tail.weight for tail in self.tails)

    @property
    def is_plain(self) -> bool:
        """Whether only its expectation counts, and no variable scales an uncertain value."""
        return not self.tails and self.scaled_by is None

    @property
    def linked_columns(self) -> Indices:
        """The problem's columns that its rows or its objective mention."""
        used = self.objective.support
        used[self.rows.matrix.indices] = True
        return np.flatnonzero(used[len(self.variables) : len(used) - self.scenarios.shape[1]])

    def uncertain_at(self, point: Floats) -> Floats:
        """The values of ξ, one row a scenario, when the problem's columns are `point`."""
        if self.scaled_by is None:
            return self.scenarios
        return np.asarray(self.scenarios * np.append(point, 1.0)[self.scaled_by])

    def scenario_weights(self, costs: Floats) -> Floats:
        """What each of these minima is multiplied by in the leader's objective."""
        weights = self.weight * self.probabilities
        for tail in self.tails:
            weights = weights + tail.weight * tail.shares(costs, self.probabilities)
        return weights

    def value(self, costs: Floats) -> float:
        """What the stage adds to the leader's objective, from each scenario's finite minimum."""
        return float(self.scenario_weights(costs) @ costs)


@dataclass(frozen=True)
class Problem:
    """Minimise `objective` plus the stages' values, with every follower at an optimum.

    `variables` are the columns z: the leader's, the followers', and the duals that the leader
    refers to. `rows` are the leader's own. `sign` is -1 if the user wrote a maximisation.
    """

    variables: Variables
    objective: Quadratic
    rows: Rows
    followers: tuple[Level, ...]
    stages: tuple[Stage, ...]
    sign: int

    @property
    def has_integer_follower(self) -> bool:
        return any(len(level.integers(self.variables)) for level in self.followers)

    @property
    def pessimistic_columns(self) -> Mask:
        tied = np.zeros(len(self.variables), bool)
        for level in self.followers:
            tied[level.columns] = level.pessimistic
        return tied

    @property
    def seen_by_stages(self) -> Mask:
        """The columns on which any stage's minimum may depend."""
        seen = np.zeros(len(self.variables), bool)
        for stage in self.stages:
            seen[stage.linked_columns] = True
            if stage.scaled_by is not None:
                seen[stage.scaled_by[stage.scaled_by >= 0]] = True
        return seen

    @property
    def parameters(self) -> Indices:
        """The columns that any follower takes as given in its rows' linear terms."""
        each = (level.parameters for level in self.followers)
        return np.unique(np.concatenate([np.zeros(0, np.intp), *each]))

    @property
    def idle_columns(self) -> Mask:
        """The free columns that no objective or stage depends on, and that are no parameters."""
        used = self.seen_by_stages | self.objective.support
        used[self.parameters] = True
        for level in self.followers:
            used |= level.objective.support
        return self.variables.free & ~used

    @property
    def obstacle_to_faces(self) -> str | None:
        """Why the solutions are not a union of polyhedral faces, or None if nothing says so."""
        if obstacle := self.obstacle_to_kkt:
            return obstacle
        if self.variables.integer.any():
            return "the leader has integer variables"
        return "a constraint of the leader is quadratic" if len(self.rows.products) else None

    @property
    def obstacle_to_kkt(self) -> str | None:
        """Why the followers cannot be replaced by their optimality conditions, or None."""
        for level in self.followers:
            if len(integers := level.integers(self.variables)):
                names = listed(picked(self.variables.names, integers))
                return f"the follower {level.name} has integer variables ({names})"
            if level.pessimistic:
                return f"the follower {level.name} has pessimistic ties"
        return None

    @property
    def all_rows(self) -> list[Rows]:
        """The leader's rows, and then each follower's."""
        return [self.rows, *(level.rows for level in self.followers)]

    @property
    def high_point(self) -> Program:
        """The first stage with followers that need only be feasible: the high-point relaxation."""
        return Program(self.variables, self.objective, stacked_rows(*self.all_rows))

    def with_rows(self, change: Callable[[Rows], Rows]) -> Problem:
        """The same problem, with the leader's rows and each follower's changed alike."""
        followers = tuple(replace(level, rows=change(level.rows)) for level in self.followers)
        return replace(self, rows=change(self.rows), followers=followers)


def follower_program(level: Level, variables: Variables, point: Floats) -> Program:
    """What a follower solves, over its own columns, when all others are as in `point`."""
    own, rows, objective = level.columns, level.rows, level.objective
    others = point.copy()
    others[own] = 0.0
    offset = rows.activity(others)
    cost = objective.gradient(others)[own]
    return Program(
        variables.take(own),
        linear_function(cost)
        if objective.is_linear
        else Quadratic(0.0, cost, objective.hessian[own][:, own]),
        Rows(rows.jacobian(others)[:, own], rows.lower - offset, rows.upper - offset, rows.names),
    )


def scenario_program(stage: Stage, point: Floats, uncertain: Floats) -> Program:
    """What a stage solves, over its own variables, at these values of z and ξ."""
    own, rows, whole = len(stage.variables), stage.rows, stage.objective
    given = np.concatenate([np.zeros(own), point, uncertain])
    shift = rows.activity(given)
    return Program(
        stage.variables,
        Quadratic(whole.value(given), whole.gradient(given)[:own], whole.hessian[:own, :own]),
        Rows(rows.matrix[:, :own], rows.lower - shift, rows.upper - shift, rows.names),
    )
