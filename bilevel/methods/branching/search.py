"""Run a mixed-integer solver, and believe only what can be checked.

The solver's point is solved again on its own piece. If that falls short of the solver's bound, a
pair or an integer slipped through its tolerance, and the search branches there itself.

Solvers misjudge programs whose relaxation is unbounded, so such a one gets a floor under its
objective. An optimum above the floor is the true one. A point on the floor either lies on an
unbounded piece, or gives a lower floor to try.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bilevel import tolerances
from bilevel.algebra import Floats, Rows, Variables, linear_function
from bilevel.convexity import is_convex
from bilevel.methods.answer import Answer
from bilevel.methods.branching.backends import solve_form
from bilevel.methods.branching.pieces import has_ray, solve_piece
from bilevel.methods.branching.reformulation import Reformulation
from bilevel.program import Program, Solution, Status
from bilevel.settings import Settings
from bilevel.solvers import solve_convex
from bilevel.verification import Rejected, verify

_FIRST_FLOOR = 1e3
_FLOOR_STEP = 30.0

_CONTRADICTION = 1e-5
"""A bound that a solution beats by this share is wrong, and not merely rounded."""


class _Unbounded(Exception):
    """A piece was proved unbounded."""


@dataclass(frozen=True)
class _Node:
    variables: Variables
    bound: float


def search(
    form: Reformulation,
    enforce: Callable[[Program], Program],
    solver: str,
    settings: Settings,
    *,
    exact: bool = True,
) -> Answer:
    """Solve `form`, whose pairs `enforce` writes as `solver` needs them.

    Unless that is `exact`, it may cut off the optimum, and only the relaxation gives a bound.
    """
    run = _Search(form, enforce, solver, settings, exact)
    if form.is_convex:
        solver = "highs" if form.program.objective.is_linear else "clarabel"
    try:
        bound = run.finish()
    except _Unbounded:
        return Answer(Status.UNBOUNDED, solver, notes=form.notes)
    notes = (*form.notes, *run.notes)
    if run.point is None:
        status = Status.INFEASIBLE if bound == math.inf else Status.UNKNOWN
        return Answer(status, solver, None, bound / form.factor, notes)
    status = Status.OPTIMAL if exact and run.closes(bound) else Status.FEASIBLE
    if run.value - bound <= tolerances.RESOLUTION:
        bound = run.value
    return Answer(status, solver, form.restore(run.point), bound / form.factor, notes)


class _Search:
    def __init__(
        self,
        form: Reformulation,
        enforce: Callable[[Program], Program],
        solver: str,
        settings: Settings,
        exact: bool,
    ) -> None:
        self._form, self._program, self._enforce = form, form.program, enforce
        self._solver, self._settings, self._exact = solver, settings, exact
        self._relaxed, self._floor, self._reserve = -math.inf, -math.inf, 0.0
        self._open: list[_Node] = []
        self._settled = math.inf
        self.point: Floats | None = None
        self.value = math.inf
        self.notes: list[str] = []

    def closes(self, bound: float) -> bool:
        """Whether nothing above `bound` could improve on the incumbent by more than the gap."""
        if self.point is None:
            return bound == math.inf
        size = max(abs(self.value), min(self._form.factor, 1.0))
        return self.value - bound <= max(self._settings.gap * size, tolerances.RESOLUTION)

    def finish(self) -> float:
        """Search until all is settled or time is up, and return the proved bound."""
        self._start()
        while self._open and not self._settings.expired:
            self._visit(self._open.pop())
        excess = min([self._settled, *(node.bound for node in self._open)]) - self.value
        if self._exact and excess > _CONTRADICTION * max(abs(self.value), 1.0):
            self.notes.append("The solver's bound was dropped, since a known solution beats it.")
            self._settled = self._relaxed
        return self._bound()

    def _bound(self, current: float = math.inf) -> float:
        least = min([current, self._settled, *(node.bound for node in self._open)])
        return min(least if self._exact else self._relaxed, self.value)

    def _start(self) -> None:
        """Solve the relaxation, and let the followers respond to it for a first incumbent."""
        started, program = time.perf_counter(), self._program
        relaxation = _relaxation(program)
        relaxed = solve_convex(relaxation, self._settings)
        self._reserve = 2 * (time.perf_counter() - started)
        whole = relaxation.objective is program.objective
        if whole or relaxed.status == Status.INFEASIBLE:
            self._relaxed = relaxed.bound
        self._open.append(_Node(program.variables, self._relaxed))
        if self._form.is_convex:
            if relaxed.status == Status.UNBOUNDED:
                raise _Unbounded
            if relaxed.point is not None:
                self._offer(relaxed.point)
        elif relaxed.point is not None:
            start = self._form.responses(relaxed.point, self._settings)
            if start is not None:
                self._polish(start, self._settings)
        self._lower_floor()

    def _visit(self, node: _Node) -> None:
        if self.closes(node.bound):
            self._settled = min(self._settled, node.bound)
            return None
        solution = self._solve(node)
        bound = max(node.bound, self._trusted(solution.bound))
        if solution.point is None:
            return self._settle(bound)
        point = solution.point[: len(node.variables)]
        # Ctrl-C asks for the best answer so far, and that is the polished one.
        polished = self._polish(point, replace(self._settings, interrupted=threading.Event()))
        if solution.status != Status.OPTIMAL:
            if not polished:
                self._offer_unpolished(point)
            return self._settle(bound)
        if bound == -math.inf:
            return self._go_lower(node, point, polished)
        children = [] if self.closes(bound) else _split(self._program, node.variables, point)
        self._open.extend(_Node(child, bound) for child in children)
        if not children:
            if not polished and len(self._form.factors):
                self._offer_unpolished(point)
            self._settle(bound)
        return None

    def _settle(self, bound: float) -> None:
        self._settled = min(self._settled, bound)

    def _solve(self, node: _Node) -> Solution:
        def report(incumbent: float, bound: float) -> None:
            self._report(incumbent, max(node.bound, self._trusted(bound)))

        settings, program = self._settings, replace(self._program, variables=node.variables)
        self._report(self.value, node.bound)
        reserve = min(self._reserve, settings.remaining / 2)
        inner = replace(
            settings, gap=settings.gap / 2, deadline=settings.deadline - reserve, report=report
        )
        absolute = max(inner.gap * min(self._form.factor, 1.0), tolerances.RESOLUTION / 10)
        floor = self._floor
        if self._relaxed > -math.inf and program.objective.is_linear:
            floor = -math.inf
        written = self._enforce(self._form.bounded(program))
        return solve_form(written, floor, self._solver, inner, absolute)

    def _trusted(self, bound: float) -> float:
        """A bound that rests on a guessed floor bounds nothing."""
        margin = 1e-3 * abs(self._floor)
        return bound if self._relaxed > -math.inf or bound > self._floor + margin else -math.inf

    def _go_lower(self, node: _Node, point: Floats, polished: bool) -> None:
        """The solver reached the floor: prove that there is no end, or try a lower one."""
        if polished and has_ray(self._program, point, self._settings):
            raise _Unbounded
        children = [] if polished else _split(self._program, node.variables, point)
        if children:
            self._open.extend(_Node(child, node.bound) for child in children)
            return
        self._lower_floor()
        if self._floor > -tolerances.LARGEST_BOUND:
            self._open.append(node)
        else:
            self._settle(-math.inf)
            self.notes.append("The objective keeps improving, and may well be unbounded.")

    def _lower_floor(self) -> None:
        if self._relaxed > -math.inf:
            self._floor = self._relaxed - 1e-3 * abs(self._relaxed) - 1.0
            return
        known = [abs(value) for value in (self.value, self._floor) if math.isfinite(value)]
        constant = abs(self._program.objective.constant)
        self._floor = -max(_FIRST_FLOOR, _FLOOR_STEP * max([constant, *known]))

    def _polish(self, point: Floats, settings: Settings) -> bool:
        piece = solve_piece(self._program, point, settings)
        if piece.status == Status.UNBOUNDED:
            raise _Unbounded
        if piece.point is not None:
            self._offer(piece.point)
        return piece.point is not None

    def _offer_unpolished(self, point: Floats) -> None:
        """Among vast numbers a solver's relative tolerance hides anything, so those are left."""
        if np.abs(point).max() <= tolerances.LARGEST_BIG_M:
            with suppress(Rejected):
                verify(self._form.kkt.problem, self._form.kkt.restore(point))
                self._offer(point)

    def _offer(self, point: Floats) -> None:
        if (value := self._program.objective.value(point)) < self.value:
            self.point, self.value = point, value

    def _report(self, incumbent: float, bound: float) -> None:
        factor = self._form.factor
        self._settings.report(min(incumbent, self.value) / factor, self._bound(bound) / factor)


def _relaxation(program: Program) -> Program:
    """Without the rows that have products, and without the objective if it is not convex."""
    objective, rows = program.objective, program.rows
    if not is_convex(objective.hessian):
        objective = linear_function(np.zeros(len(program.variables)))
    lower, upper = rows.lower.copy(), rows.upper.copy()
    lower[rows.products.row], upper[rows.products.row] = -np.inf, np.inf
    return Program(program.variables, objective, Rows(rows.matrix, lower, upper, rows.names))


def _split(program: Program, variables: Variables, point: Floats) -> list[Variables]:
    """Two sets of bounds that part the worst violated pair or integer; none if all hold."""
    pairs, point = program.pairs, np.clip(point, variables.lower, variables.upper)
    overlap = point[pairs].min(axis=1)
    fraction = np.abs(point - np.round(point)) * variables.integer
    if max(overlap.max(initial=0.0), fraction.max(initial=0.0)) <= tolerances.ROUNDING:
        return []
    lower, first, second = variables.lower.copy(), variables.upper.copy(), variables.upper.copy()
    if overlap.max(initial=0.0) > fraction.max():
        slack, multiplier = pairs[overlap.argmax()]
        first[slack] = second[multiplier] = 0.0
    else:
        column = fraction.argmax()
        first[column], lower[column] = math.floor(point[column]), math.ceil(point[column])
    return [replace(variables, upper=first), replace(variables, lower=lower, upper=second)]
