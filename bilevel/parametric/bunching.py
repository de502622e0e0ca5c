"""Settle many linear programs with few bases, which are kept from one call to the next."""

from __future__ import annotations

import numpy as np

from bilevel.core.algebra import Floats, Indices, Mask, distinct_rows
from bilevel.core.settings import Settings
from bilevel.parametric import simplex
from bilevel.parametric.form import Form, Solved, allowance, finite, spread, times
from bilevel.parametric.stops import check_time

_CELLS = 1 << 17
"""Work on about this many numbers at a time, so that they stay in the processor's cache."""


class Bunching:
    """A pool of bases for one linear `Form`, whose bounds may change and whose rows may grow.

    Each basis's dual objective is a lower bound that is linear in the scenario, so the only
    basis worth testing is the one that is highest there. Scenarios that fail the test go to the
    dual simplex method a few at a time, and the bases that it finds are tried on the rest.
    """

    def __init__(self, form: Form) -> None:
        self._cost = simplex.break_ties(form)
        self._pool = simplex.factorise(form, self._cost, form.slack_basis[None])
        self._recent = np.zeros(1, np.intp)
        self.applies = form.hessian.nnz == 0 and bool(simplex.dual_feasible(form, self._pool)[0])

    def solve(self, form: Form, scenarios: Floats, settings: Settings) -> Solved:
        """Solve every scenario. The cost is NaN for each that it gives up on."""
        self._refresh(form, len(scenarios))
        count = len(scenarios)
        label, violation = np.zeros(count, np.intp), np.zeros(count)
        rays: list[Floats] = []
        ray_label = np.full(count, -1)
        pending = np.arange(count)
        pending = pending[~self._assign(form, scenarios, pending, label)]
        failed = [pending[:0]]
        size = 64
        while len(pending):
            check_time(settings)
            taken = spread(np.arange(len(pending)), min(size, max(_CELLS // form.width, 64)))
            batch = pending[taken]
            ended = simplex.dual_simplex(form, self._pool.take(label[batch]), scenarios[batch])
            label[batch] = self._learn(form, ended.columns)
            stuck = ended.violation > 0
            good = batch[~stuck]
            failed.append(good[~self._fits(form, scenarios[good], label[good])])
            pending = np.delete(pending, taken)
            if stuck.any():
                both = np.concatenate([batch[stuck], pending])
                which, proved = _refute(form, ended.rays[stuck], scenarios[both])
                own = np.arange(len(both)) < stuck.sum()
                failed.append(both[own & (proved == 0)])
                ray_label[both] = np.where(proved > 0, which + len(rays), -1)
                violation[both] = proved
                rays.extend(ended.rays[stuck])
                pending = both[~own & (proved == 0)]
            pending = pending[~self._assign(form, scenarios, pending, label)]
            size *= 4

        self._recent, label = _present(label)
        used = self._pool.take(self._recent)
        duals = used.reduced_costs(form, form.cost)
        level, slope = _dual_objective(form, used, duals)
        feasible = ray_label < 0
        minima = level[label] + np.einsum("kj,kj->k", slope.take(label, axis=0), scenarios)
        costs = np.where(feasible, minima, violation)
        costs[np.concatenate(failed)] = np.nan

        def primal(which: Indices) -> Floats:
            return used.take(label[which]).point(form, *form.bounds(scenarios[which]))

        labels = np.where(feasible, label, ray_label + len(used))
        return Solved(costs, feasible, labels, np.vstack([duals, *rays]), label, used.sides, primal)

    def _refresh(self, form: Form, count: int) -> None:
        """Forget the oldest bases once they cost more than they save, and take in new rows."""
        pool = self._pool
        room = max(min(4 * count, 4 * _CELLS // form.width), 2 * len(self._recent), 64)
        new_rows = form.height - pool.columns.shape[1]
        if len(pool) > room or new_rows:
            newest = np.arange(len(pool))[-room // 4 :]
            pool = pool.take(np.union1d(self._recent, newest))
            self._recent = np.arange(len(pool))
        if new_rows:
            self._cost = np.concatenate([self._cost, np.zeros(new_rows)])
            slacks = np.tile(form.slack_basis[-new_rows:], (len(pool), 1))
            pool = simplex.factorise(form, self._cost, np.hstack([pool.columns, slacks]))
        self._pool = pool

    def _learn(self, form: Form, columns: Indices) -> Indices:
        """Add these bases to the pool, and say where each is. An unsound one is left out."""
        columns = np.sort(columns, axis=1)
        first, place = distinct_rows(columns)
        try:
            new = simplex.factorise(form, self._cost, columns[first])
        except np.linalg.LinAlgError:
            return np.zeros(len(columns), np.intp)
        sound = simplex.dual_feasible(form, new)
        where = np.where(sound, len(self._pool) + np.cumsum(sound) - 1, 0)
        self._pool = self._pool.join(new.take(sound))
        return np.asarray(where[place])

    def _assign(self, form: Form, scenarios: Floats, which: Indices, label: Indices) -> Mask:
        """Label scenarios with their most promising basis, and say whether it is optimal."""
        if not len(which):
            return np.zeros(0, bool)
        level, slope = _dual_objective(form, self._pool, self._pool.duals)
        planes = np.vstack([slope.T, level])
        scenarios = scenarios.take(which, axis=0)
        points = np.column_stack([scenarios, np.ones(len(which))])
        step = max(_CELLS // len(level), 1)
        for first in range(0, len(which), step):
            part = slice(first, first + step)
            label[which[part]] = (points[part] @ planes).argmax(axis=1)
        return self._fits(form, scenarios, label[which])

    def _fits(self, form: Form, scenarios: Floats, label: Indices) -> Mask:
        """Whether each scenario's basic columns are within their bounds."""
        if not len(label):
            return np.zeros(0, bool)
        present, label = _present(label)
        bases = self._pool.take(present)
        level = -times(bases.inverse, bases.nonbasic(form.lower, form.upper) @ form.matrix.T)
        push, sides = bases.inverse @ form.matrix[:, form.moving], bases.sides[:, None, form.moving]
        slope = (push * (sides < 0)) @ form.lower_slope.T + (
            push * (sides > 0)
        ) @ form.upper_slope.T
        basic = np.concatenate([level[None], -slope.transpose(2, 0, 1)])
        lower, upper = (bound[:, bases.columns] for bound in form.planes)
        room = np.array([basic - lower, upper - basic])
        room[:, 0] += allowance(level)
        # With the scenarios along the last axis, each step below is one long vector operation.
        planes = room.transpose(1, 0, 3, 2).reshape(len(basic), 2 * form.height, len(bases)).copy()
        fits = np.ones(len(label), bool)
        step = max(_CELLS // max(planes[:, :, :1].size, 1), 1)
        for first in range(0, len(label), step):
            part = slice(first, first + step)
            own = planes.take(label[part], axis=2)
            slack = own[0] + np.einsum("jik,jk->ik", own[1:], scenarios[part].T.copy())
            fits[part] = (slack >= 0).all(axis=0)
        return fits


def _present(label: Indices) -> tuple[Indices, Indices]:
    """The labels that occur, and each one's place among them, found without a sort."""
    occurs = np.bincount(label) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[label]


def _dual_objective(form: Form, bases: simplex.Bases, duals: Floats) -> tuple[Floats, Floats]:
    """Each basis's objective at ξ = 0, and its slope in ξ."""
    sides = np.where(bases.at_upper, finite(form.upper), finite(form.lower))
    return np.einsum("kn,kn->k", duals, sides), form.slope(duals, bases.at_upper)


def _refute(form: Form, rays: Floats, scenarios: Floats) -> tuple[Indices, Floats]:
    """Each scenario's most violated Farkas ray, and its violation (zero if none holds)."""
    level = (rays * np.where(rays < 0, finite(form.upper), finite(form.lower))).sum(axis=1)
    slope = form.slope(rays, rays < 0)
    which, worst = np.zeros(len(scenarios), np.intp), np.zeros(len(scenarios))
    for ray, (at_zero, growth) in enumerate(zip(level, slope, strict=True)):
        violation = at_zero + scenarios @ growth
        better = violation > np.maximum(worst, allowance(at_zero) / 2)
        which[better], worst[better] = ray, violation[better]
    return which, worst
