"""A follower's optimality, as a lazy constraint on the high-point relaxation."""

from __future__ import annotations

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Variables
from bilevel.methods.branch_and_cut.interdiction import Interdiction
from bilevel.methods.branch_and_cut.intersection import Cone
from bilevel.methods.branch_and_cut.reactions import Reaction, Reactions
from bilevel.methods.responses import Responder
from bilevel.reductions.worst_case import Harms
from bilevel.solvers.scip_tree import Cut, Node

_ROOT_ROUNDS = 20
"""Fractional points are cut off this often at the root, and once at any other node."""

_SETS, _CUTS = 10, 2
"""In a round, the sets with the fewest exits are tried, and the deepest of their cuts are added."""

_DEEP = 1e-3
"""A shallower cut moves the relaxation too little to be worth a row."""

_SEEN = 3 * tolerances.MIXED_INTEGER
"""SCIP surely sees a row as violated by this share of its level."""


class Optimality:
    """It cuts where it can, and otherwise branches until the follower's program is fixed."""

    def __init__(self, responder: Responder, variables: Variables, harms: Harms) -> None:
        self._responder, self._integer, level = responder, variables.integer, responder.level
        self.reactions = Reactions(responder, variables, harms)
        self._interdiction = Interdiction.find(level, variables)
        self._own, self._links = level.columns, self.reactions.links
        self.columns = np.concatenate([self._links, self._own, harms.epigraphs])
        self._proposals: list[Floats] = []
        self._node, self._rounds = -1, 0

    def proposals(self) -> list[Floats]:
        found, self._proposals = self._proposals, []
        return found

    def propose(self, point: Floats) -> None:
        self._proposals.append(point)

    def accepts(self, point: Floats) -> bool:
        point = self._whole(point)
        reaction = self.reactions.at(point)
        if reaction is None:
            return False
        if self._violated(reaction, point):
            self._complete(point, reaction)
            return False
        return True

    def separate(self, node: Node) -> None:
        self._rounds = self._rounds + 1 if self._node == node.number else 1
        self._node, decided = node.number, node.point[self._links]
        if self._rounds > (1 if node.depth else _ROOT_ROUNDS):
            return
        whole = bool((np.abs(decided - np.round(decided)) <= tolerances.FEASIBILITY).all())
        if (interdiction := self._interdiction) is not None:
            cut = self._interdict(interdiction, node, interdiction.greedy(node.point))
            if not cut and (whole or not node.depth):
                self._interdict_exactly(interdiction, node, whole)
        elif not self._intersect(node) and whole:
            # The follower's own columns need not be whole for its response to give a free set.
            self.accepts(node.point)
            self._intersect(node)

    def enforce(self, node: Node) -> None:
        point = self._whole(node.point)
        if self.accepts(point):
            return
        reaction = self.reactions.at(point)
        cuts = [] if reaction is None else self._violated(reaction, point)
        seen = [c for c in cuts if c.excess(node.point) > _SEEN * max(abs(c.level), 1.0)]
        if len(links := node.movable(self._links, self._integer)):
            if not (seen and reaction and self._cut_off(node, point, reaction)):
                node.branch(links)
        elif seen:
            for cut in seen:
                node.add_cut(cut, local=True)
        elif reaction is not None and len(own := node.movable(self._own, self._integer)):
            # Only the solver's tolerances let this point pass, and they vanish once all is fixed.
            node.branch(own)
        elif reaction is None or self._integer[self._own].all():
            node.prune()

    def _whole(self, point: Floats) -> Floats:
        return np.where(self._integer, np.round(point), point)

    def _violated(self, reaction: Reaction, point: Floats) -> list[Cut]:
        """Integers are exact, and continuous columns may be off by the solver's tolerance."""
        slack = np.where(self._integer, tolerances.ROUNDING, 2 * _SEEN) * np.maximum(
            np.abs(point), 1.0
        )
        return [
            cut for cut in reaction.cuts if cut.excess(point) > np.abs(cut.coefficients) @ slack
        ]

    def _complete(self, point: Floats, reaction: Reaction) -> None:
        completed = self.reactions.completed(point, reaction)
        if not np.array_equal(completed, point):
            self.propose(completed)

    def _cut_off(self, node: Node, point: Floats, reaction: Reaction) -> bool:
        if self._interdiction and self._interdict_exactly(self._interdiction, node, True):
            return True
        sets = self.reactions.sets
        sets.add_direction(reaction.response - point[self._own])
        return self._intersect(node)

    def _interdict_exactly(self, interdiction: Interdiction, node: Node, whole: bool) -> bool:
        response = self._responder.minimise(interdiction.separation(node.point))
        if whole and response is not None:
            self.propose(interdiction.hindered(response, self._whole(node.point)))
        return self._interdict(interdiction, node, response)

    def _interdict(self, interdiction: Interdiction, node: Node, response: Floats | None) -> bool:
        """Whether a response's interdiction cut cuts the node's point off."""
        if response is None:
            return False
        cut = interdiction.cut(response, len(node.point))
        if deep := cut.depth(node.point) > _DEEP:
            node.add_cut(cut, local=False)
        return deep

    def _intersect(self, node: Node) -> bool:
        """Whether the node's point was cut off by the free sets that are known."""
        sets = self.reactions.sets
        if not len(around := sets.around(node.point)):
            return False
        exits = sets.exits(around, node.lower, node.upper)
        if not (counts := exits.sum(axis=1)).all():
            node.prune()
            return True
        if (cone := Cone.at(node)) is None:
            return False
        chosen = np.argsort(counts, kind="stable")[:_SETS]
        cuts = cone.cuts(sets.forms, around[chosen], exits[chosen])
        cuts.sort(key=lambda cut: -cut.depth(node.point))
        deep = [cut for cut in cuts[:_CUTS] if cut.depth(node.point) > _DEEP]
        for cut in deep:
            node.add_cut(cut, local=True)
        return bool(deep)
