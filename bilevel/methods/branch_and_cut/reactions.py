"""What a follower does at each choice of the integer columns that it sees, worked out once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bilevel.certificates.programs import is_recession
from bilevel.core.algebra import Floats, Variables, times
from bilevel.methods.branch_and_cut.free_sets import FreeSets
from bilevel.methods.responses import Responder
from bilevel.reductions.worst_case import Harms
from bilevel.scales import scale_of
from bilevel.solvers.scip_tree import Cut
from bilevel.solvers.whole import descent_ray


@dataclass(frozen=True)
class Reaction:
    """An optimal `response`, and the `cuts` that say, at this choice, all that a solution must."""

    response: Floats
    cuts: list[Cut]
    """The follower's cost is least, and each epigraph column is above its worst harm."""


class Reactions:
    """Each response that is found also gives a free set."""

    def __init__(self, responder: Responder, variables: Variables, harms: Harms) -> None:
        self._responder, self._harms, level = responder, harms, responder.level
        self._own, self.links = level.columns, level.linking_columns
        self.sets = FreeSets(level, variables, harms.epigraphs)
        self._cost = np.zeros(len(variables))
        self._cost[self._own] = level.objective.linear[self._own]
        self._cost *= scale_of(self._cost)
        self._each_harm = np.arange(len(harms.epigraphs))[:, None]
        self._known: dict[bytes, Reaction | None] = {}

    @property
    def is_endless(self) -> bool:
        """Whether the follower is unbounded, or a harm is among its ties, whatever the choice."""
        responder, harms = self._responder, self._harms.rows
        point, origin = np.zeros(len(self._cost)), np.zeros(len(self._own))
        ties = (responder.among_ties(point, origin, harms.take(k)) for k in self._each_harm)
        rays = ((each, descent_ray(each)) for each in (responder.program(point), *ties))
        return any(ray is not None and is_recession(each, ray) for each, ray in rays)

    def at(self, point: Floats) -> Reaction | None:
        """None if the follower has no feasible response."""
        decided = np.round(point[self.links]) + 0.0
        if (key := decided.tobytes()) not in self._known:
            point = np.zeros(len(point))
            point[self.links] = decided
            self._known[key] = self._find(point)
        return self._known[key]

    def completed(self, point: Floats, reaction: Reaction) -> Floats:
        """The point with the follower's response, and the harms that it may do."""
        point = point.copy()
        point[self._own] = reaction.response
        point[self._harms.epigraphs] = [cut.level for cut in reaction.cuts[1:]]
        return point

    def _find(self, point: Floats) -> Reaction | None:
        responder, harms = self._responder, self._harms
        best = responder.minimise(responder.program(point))
        if best is None:
            return None
        self.sets.add(self.sets.of_response(best))
        cuts = [Cut(-self._cost, -float(self._cost[self._own] @ best))]
        for k, epigraph in enumerate(harms.epigraphs.tolist()):
            harm = harms.rows.take(self._each_harm[k])
            worst = responder.worst(responder.among_ties(point, best, harm))
            level = float(times(harm.matrix[:, self._own], worst)[0])
            self.sets.add(self.sets.of_tie(worst, k, level))
            cuts.append(Cut(np.eye(1, len(point), epigraph)[0], level))
        return Reaction(best, cuts)
