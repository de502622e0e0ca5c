"""A lower bound on a day, as a shortest path through its periods' trees.

A solution of the day lies in one leaf of each period's tree, and neighbours agree on which of the
rows between them have a price. So the cheapest chain of leaves that agree is a bound. Where no
linking row has a price the day falls apart exactly; a price on a ramp frees a unit from the merit
order, but only if the ramp binds on both sides, and the chain pays for that on both. The leaves
with the cheapest chains through them are split first, so the effort adds up over the periods,
where one tree for the whole day would multiply it.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from bilevel.core.algebra import Floats, Indices
from bilevel.core.settings import Settings
from bilevel.methods.periods.lagrangian import linked
from bilevel.methods.periods.leaves import Border, Context, Leaves
from bilevel.methods.periods.tree import PRICED, UNPRICED, Tree
from bilevel.periods import Periods

_WIDEST = 150
"""A period with more of the follower's columns has too many leaves for its bound to move."""


def suits_chain(periods: Periods) -> bool:
    """Whether there is one linear follower, with a few columns in each period."""
    problem = periods.problem
    if len(problem.followers) != 1 or not all(stage.is_plain for stage in problem.stages):
        return False
    (level,) = problem.followers
    columns = np.bincount(periods.first[level.columns], minlength=len(periods))
    return level.objective.is_linear and bool(0 < columns.min() <= columns.max() <= _WIDEST)


class Chain:
    """The trees of a problem with one linear follower. `value` is that of a known solution."""

    def __init__(self, periods: Periods, value: float, settings: Settings) -> None:
        self._settings = settings
        trees = [Tree(linked(periods, period), settings) for period in range(len(periods))]
        self.bound = sum(tree.floor for tree in trees)
        share = (value - self.bound) / len(trees)
        none = np.zeros(0, np.intp)
        joints = [_joint(*pair) for pair in pairwise(trees)]
        lefts, rights = [none, *(j[1] for j in joints)], [*(j[0] for j in joints), none]
        self._periods = [Leaves(*each, share) for each in zip(trees, lefts, rights, strict=True)]

    @property
    def examined(self) -> int:
        """The leaves so far, in all periods."""
        return sum(period.tree.examined for period in self._periods)

    def advance(self, cutoff: float) -> bool:
        """Raise the bound toward `cutoff`. Says whether there was anything left to split."""
        periods = self._periods
        if not all(len(period.bounds) for period in periods):
            self.bound = max(self.bound, cutoff)
            return False
        before = _cheapest([(each.left, each.bounds, each.right) for each in periods])
        after = _cheapest([(each.right, each.bounds, each.left) for each in periods[::-1]])[::-1]
        through = before[0].cost + periods[0].bounds + after[0].cost
        self.bound, busy = max(self.bound, min(float(through.min()), cutoff)), False
        for period, left, right in zip(periods, before, after, strict=True):
            self._settings.check_time()
            busy |= period.refine(left, right, cutoff)
        return busy

    def certify(self) -> None:
        """Raises `Rejected` unless the cuts behind the bound are valid."""
        for period in self._periods:
            period.tree.certify()


def _cheapest(periods: list[tuple[Border, Floats, Border]]) -> list[Context]:
    """Dynamic programming from the first period on, over each one's entry, bounds and exit."""
    contexts, cost, states = [], np.zeros(1), np.zeros((1, 0), np.int8)
    for entry, bounds, leaving in periods:
        own = entry.states
        clash = (own == PRICED).astype(np.float32) @ (states == UNPRICED).T
        clash += (own == UNPRICED).astype(np.float32) @ (states == PRICED).T
        options = np.where(clash > 0, np.inf, cost)
        best = options.argmin(axis=1)
        contexts.append(Context(options.min(axis=1)[entry.kind], states[best][entry.kind]))
        cost, states = np.full(len(leaving.states), np.inf), leaving.states
        np.minimum.at(cost, leaving.kind, contexts[-1].cost + bounds)
    return contexts


def _joint(before: Tree, after: Tree) -> tuple[Indices, Indices]:
    """The sides that two neighbours share, as each numbers them, the dearest to price first."""
    first, second = (
        np.concatenate([rows, tree.sides.count + rows])
        for tree, way in ((before, 1), (after, -1))
        for rows in [tree.sides.links[tree.linked.towards == way]]
    )
    extra = before.probes[first] - before.floor + after.probes[second] - after.floor
    before.root[first[np.isinf(extra)]] = after.root[second[np.isinf(extra)]] = UNPRICED
    order = np.argsort(-extra, kind="stable")[np.isinf(extra).sum() :]
    return first[order], second[order]
