"""Prove big-Ms by propagation, basic duals and optimisation-based bound tightening."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.bounds.propagation import loosened, propagate
from bilevel.bounds.vertices import basic_dual_bounds
from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Rows, Variables, stacked_rows
from bilevel.core.program import Program
from bilevel.core.settings import Settings
from bilevel.reductions.envelopes import linear_relaxation
from bilevel.reductions.identities import strong_duality
from bilevel.reductions.kkt import Kkt
from bilevel.solvers.highs import LinearProgram

_ROUNDS = 4

_WORK = 2e7
"""Bounding programs are solved only if their number times their matrix's entries is less."""

_MARGIN = 0.01
"""A big-M is this much beyond its proved bound, so that no solver's tolerance meets it."""


def proved_bounds(kkt: Kkt, factors: Indices, settings: Settings) -> Variables:
    """The program's columns within bounds that keep every bilevel feasible point's decisions.

    Linear programs are spent on the columns of pairs, and on the `factors` of products, that
    propagation leaves unbounded. Each new bound tightens the envelopes in strong duality, so the
    steps are repeated while they bound more.
    """
    valid = stacked_rows(kkt.program.rows, strong_duality(kkt))
    bounds = _propagated(kkt.program.variables, valid, kkt.program.pairs)
    wanted = np.union1d(factors, _cost_factors(kkt))
    for _ in range(_ROUNDS):
        if settings.expired:
            break
        bounds = _propagated(_with_basic_duals(kkt, bounds), valid, kkt.program.pairs)
        tighter = _optimised(linear_relaxation(bounds, valid), kkt, wanted, settings)
        before, bounds = _finite(bounds), _first(tighter, bounds)
        if _finite(bounds) == before:
            break
    return bounds


def pair_limits(bounds: Variables, pairs: Indices) -> Floats:
    """The big-M of each column of each pair: infinite where there is none that is usable."""
    upper = bounds.upper[pairs]
    limits = np.where(upper > 0, upper * (1 + _MARGIN) + _MARGIN, 0.0)
    return np.where(limits <= tolerances.LARGEST_BIG_M, limits, np.inf)


def _cost_factors(kkt: Kkt) -> Indices:
    """The columns that followers' marginal costs depend on."""
    hessians = [follower.level.objective.hessian.indices for follower in kkt.followers]
    return np.concatenate([np.zeros(0, np.intp), *hessians])


def _propagated(bounds: Variables, rows: Rows, pairs: Indices) -> Variables:
    relaxed = linear_relaxation(bounds, rows)
    tighter = propagate(relaxed.variables, relaxed.rows, pairs)
    # Whether there is really no point is left for a solver to say.
    return bounds if tighter is None else _first(tighter, bounds)


def _with_basic_duals(kkt: Kkt, bounds: Variables) -> Variables:
    lower, upper = bounds.lower.copy(), bounds.upper.copy()
    for follower in kkt.followers:
        own = follower.multipliers
        if np.isinf(upper[own] - lower[own]).any():
            size = loosened(basic_dual_bounds(follower.level, bounds)[follower.source])
            lower[own], upper[own] = np.maximum(lower[own], -size), np.minimum(upper[own], size)
    return replace(bounds, lower=lower, upper=upper)


def _exclusions(kkt: Kkt) -> dict[int, list[int]]:
    """For each column of a pair, the columns that can be taken to be zero while it is not.

    One is its partner. And of the sides that only bound one and the same variable, such as a
    floor and a cap that may meet, a single multiplier can do the work of all.
    """
    pairs = kkt.program.pairs
    excluded = {first: [second] for first, second in np.vstack([pairs, pairs[:, ::-1]]).tolist()}
    for follower in kkt.followers:
        own = follower.sides.matrix[:, follower.level.columns]
        plain = (np.diff(own.indptr) == 1) & follower.paired
        plain[follower.sides.products.row] = False
        plain[np.isin(follower.source, follower.level.dual_rows)] = False
        groups: dict[int, list[int]] = {}
        for side in np.flatnonzero(plain):
            variable = int(own.indices[own.indptr[side]])
            groups.setdefault(variable, []).append(int(follower.multipliers[side]))
        for group in groups.values():
            for multiplier in group:
                excluded[multiplier] += [other for other in group if other != multiplier]
    return excluded


def _optimised(relaxed: Program, kkt: Kkt, factors: Indices, settings: Settings) -> Variables:
    lower, upper = relaxed.variables.lower.copy(), relaxed.variables.upper.copy()
    pairs = kkt.program.pairs
    undecided = pairs[(upper[pairs] != 0).all(axis=1)].ravel()
    above = np.union1d(
        factors[np.isinf(upper[factors])], undecided[upper[undecided] > tolerances.SAFE_BIG_M]
    )
    tasks = [(column, 1.0) for column in above.tolist()]
    tasks += [(column, -1.0) for column in factors[np.isinf(lower[factors])].tolist()]
    if not 0 < len(tasks) * relaxed.rows.matrix.nnz <= _WORK:
        return relaxed.variables
    program, excluded = LinearProgram(relaxed, settings), _exclusions(kkt)
    for column, sign in tasks:
        if settings.expired:
            break
        most = program.maximum(column, sign, zeros=excluded.get(column, ()))
        most = float(loosened(np.array(most)))
        if sign > 0:
            upper[column] = np.clip(most, lower[column], upper[column])
        else:
            lower[column] = np.clip(-most, lower[column], upper[column])
    return replace(relaxed.variables, lower=lower, upper=upper)


def _first(relaxed: Variables, like: Variables) -> Variables:
    return replace(like, lower=relaxed.lower[: len(like)], upper=relaxed.upper[: len(like)])


def _finite(bounds: Variables) -> int:
    return int(np.isfinite(bounds.lower).sum() + np.isfinite(bounds.upper).sum())
