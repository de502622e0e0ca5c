"""Find a first solution: distort the program until a guess solves it, then undo the distortion."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats
from bilevel.core.settings import Settings
from bilevel.paths.block import Block, Limits
from bilevel.paths.crowd import Crowd
from bilevel.paths.path import Ending, TwoStage
from bilevel.paths.pieces import Atlas, Piece, Sides
from bilevel.paths.walk import Walk

_THINNING = 8
"""The guess is the solution with this many times fewer scenarios."""


def start(
    program: TwoStage, limits: Limits, settings: Settings, guess: Floats | None = None
) -> Walk | Ending:
    """A solution within the first stage's `limits`, or why there is none, from links guessed."""
    count, typical = len(program.scenarios), None
    if count > 1:
        fewer = max(count // _THINNING, 1) if guess is None else 1
        rough = start(program.thinned(fewer), limits, settings, guess)
        if isinstance(rough, Walk):
            typical = rough.typical()
            guess = rough.here().links[0] if guess is None else guess
        elif program.optimises:
            return rough
    if guess is None:
        own = program.first.start
        guess = np.clip(0.0, own.lower[program.rows], own.upper[program.rows])

    # The scenarios move fastest while the links stand still, but may be infeasible there.
    walk = _distorted(program, limits, guess, typical)
    if walk.move(walk.limits, settings).ending is Ending.BLOCKED:
        walk = _distorted(program, limits, guess, typical)
    ending = Ending.STOPPED if settings.expired else walk.move(limits, settings).ending
    return walk if ending is Ending.REACHED else ending


def _distorted(program: TwoStage, limits: Limits, links: Floats, typical: Piece | None) -> Walk:
    """A walk whose links are held at a guess, with every scenario on one piece."""
    point, recourse = np.concatenate([[1.0], links, [0.0]]), program.recourse.block
    base = recourse.vertex if typical is None else typical.base
    sides = _finite_sides(recourse.start)
    if typical is not None:
        sides = np.where(typical.sides != 0, typical.sides, sides)
    sides = sides * base
    atlas = Atlas(_eased(recourse, program.recourse.piece(base, sides), point, program.scenarios))
    label = np.zeros(len(program.scenarios), np.intp)
    crowd = Crowd(atlas, program.scenarios, program.weights, [atlas.piece(base, sides)], label)

    first = Atlas(program.first).moving(limits, limits)
    base = program.first.vertex
    sides = _finite_sides(limits) * base
    activity = first.piece(base, sides).activity @ point
    margin = _margins(len(activity))
    held = Limits(
        np.minimum(limits.lower, activity - margin), np.maximum(limits.upper, activity + margin)
    )
    held = held.holding(base, np.where(sides < 0, limits.lower, limits.upper)[base])
    held = held.holding(program.rows, activity[program.rows])
    sides[program.rows] = -1
    first = first.moving(held, held)
    return Walk(program, first, first.piece(base, sides), crowd)


def _eased(block: Block, piece: Piece, point: Floats, scenarios: Floats) -> Block:
    """The block with slacks widened and costs tilted at time 0, so that one piece fits all."""
    row, side, _ = block.bounds
    own = (piece.guards[:, block.shared :] @ scenarios.T).min(axis=1)
    least = piece.guards[:, : block.shared] @ point + own + piece.exempt
    lack = np.maximum(-least, 0.0)
    need = (least < tolerances.BASIC) * (lack + _margins(len(row)) * (1 + lack))
    held = piece.sides[row] != 0
    lower, upper = block.start.lower.copy(), block.start.upper.copy()
    for bound, which in ((lower, ~held & (side < 0)), (upper, ~held & (side > 0))):
        bound[row[which]] += side[which] * need[which]
    tilt = block.matrix.T @ np.bincount(row[held], -(side * need)[held], len(lower))
    pull = block.pull.copy()
    pull[: len(tilt), 0] += tilt
    pull[: len(tilt), block.shared - 1] -= tilt
    return replace(block, pull=pull, start=Limits(lower, upper))


def _finite_sides(limits: Limits) -> Sides:
    return np.where(np.isfinite(limits.lower), -1, 1).astype(np.int8)


def _margins(count: int) -> Floats:
    """Unequal, so that no two guards close at the same time."""
    return np.random.default_rng(0).uniform(0.01, 0.02, count)
