"""Cover all of a follower's regions: by a walk while they are few, and with more help if not."""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import replace
from itertools import islice

import numpy as np

from bilevel.methods.regions.descent import relax
from bilevel.methods.regions.face_solver import FaceSolver
from bilevel.methods.regions.master import Evaluation
from bilevel.methods.regions.polish import polish
from bilevel.methods.regions.record import Record
from bilevel.methods.regions.relaxation import Relaxation
from bilevel.methods.regions.response import Response
from bilevel.methods.regions.scout import Scout
from bilevel.methods.regions.tree import Tree
from bilevel.methods.regions.walk import Walk

_FEW = 100
"""So many regions are soon walked. Beyond that, a good point and a bound are wanted early."""

_MOST_CORNERED = 8
"""With more parameters that vary, the tree's cells have too many vertices."""

_OPENING = 5
"""The scout's first steps gain the most, so they come before any bound."""

_ROUGH, _FREE_STEPS = 1e-5, 60
"""The gap, and the most steps, for the problem without the follower's optimality."""

_PATIENCE = 40_000
"""At each better point, the scout's allowance becomes twice its work so far, plus this."""


def explore(relaxation: Relaxation, record: Record, response: Response, start: Evaluation) -> None:
    """Find the best face, and prove it. At `start` the follower is feasible, if not optimal."""
    master, faces = relaxation.master, FaceSolver(relaxation, record)
    inside = np.clip(start.point[response.parameters], response.least, response.most)
    if not response.varying:
        record.prove(faces.solve(response.face(response.solve_feasible(inside), 0)))
    else:
        walk = Walk(response, faces, record, inside)
        _run(walk, record, _FEW)
        if not (walk.finished or record.closed):
            scout = Scout(master, response, faces)
            for _ in range(_OPENING):
                record.check_time()
                scout.step()
            _bound_freely(relaxation, record, start)
            _run_long(walk, scout, response, faces, record)
    if not polish(master, record, faces.best):
        faces.sharpen()


def _bound_freely(relaxation: Relaxation, record: Record, start: Evaluation) -> None:
    """Without the follower's optimality the problem is convex, and its minimum is a bound."""
    rough = replace(record.settings.silent, gap=max(record.settings.gap, _ROUGH))
    free = Record(relaxation.master, rough)
    # A descent still has work to do when it is closed, which may raise.
    with closing(relax(relaxation, free, start)) as bounds:
        for bound in islice(bounds, _FREE_STEPS):
            record.prove(bound)
            record.check_time()


def _run(walk: Walk, record: Record, most: int) -> None:
    """Walk until the end, or until more than `most` regions have been seen."""
    while not (walk.finished or record.closed) and len(walk) <= most:
        record.check_time()
        walk.step()
        record.prove(walk.bound)


def _run_long(
    walk: Walk, scout: Scout, response: Response, faces: FaceSolver, record: Record
) -> None:
    """Share the work between the scout and the proof. The tree takes over from a long walk."""
    cover: Walk | Tree = walk
    longest = 0.0 if scout.rugged else _FEW * 2 ** (response.varying / 2 - 1)
    share = 3.0 if scout.rugged and response.varying > 4 else 0.1
    scouted, allowance, best = 0, 0, math.inf
    while not (cover.finished or record.closed):
        record.check_time()
        if record.value < best:
            best, allowance = record.value, 2 * scouted + _PATIENCE
        before = response.work
        if scouted < min(allowance, share * (before - scouted)):
            scout.step()
            scouted += response.work - before
        elif cover is walk and len(walk) > longest and response.varying <= _MOST_CORNERED:
            cover = Tree(faces.master, response, faces, record)
        else:
            cover.step()
            record.prove(cover.bound)
