"""Run a mixed-integer solver, and believe only what can be checked.

The solver's point is solved again on its own piece. If that falls short of the solver's bound, a
pair or an integer slipped through its tolerance, and the search branches there itself.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bilevel.certificates import Rejected
from bilevel.certificates.programs import solve_certified
from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Rows, Variables, linear_function
from bilevel.core.answer import Answer
from bilevel.core.convexity import is_convex
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings
from bilevel.methods.branching.backends import relaxed_for, solve_form
from bilevel.methods.branching.floor import Floor
from bilevel.methods.branching.pieces import has_ray, solve_piece
from bilevel.methods.branching.reformulation import Reformulation
from bilevel.methods.branching.splitting import split_factor, split_vast, split_violation, within
from bilevel.reductions.origin import move_origin
from bilevel.solvers import solve_convex
from bilevel.verification import verify

_CONTRADICTION = 1e-5
"""A bound that a solution beats by this share is wrong, and not merely rounded."""

_ABOVE_INCUMBENT = 1e-3
"""The share of the incumbent's value that a solver's cutoff leaves for its tolerances."""

_UNSTOPPABLE = 1e-6
"""For about this many seconds for each entry of the matrix, HiGHS does not look at the clock."""


class _Unbounded(Exception):
    """A piece was proved unbounded."""


@dataclass(frozen=True)
class _Node:
    variables: Variables
    bound: float


def search(
    form: Reformulation,
    enforce: Callable[[Program], Program] | None,
    solver: str,
    settings: Settings,
    *,
    exact: bool = True,
) -> Answer:
    """Solve `form`, whose pairs `enforce` writes as `solver` needs them.

    Unless that is `exact`, it may cut off the optimum, and only the relaxation gives a bound.
    With no `enforce`, whatever the solver cannot take is relaxed, and branched on here.
    """
    deadline = settings.deadline - _UNSTOPPABLE * form.program.rows.matrix.nnz
    # What HiGHS could not certify of a convex program is left to a second solver.
    brancher = "scip" if form.is_convex and form.program.objective.is_linear and enforce else solver
    enforce = enforce or partial(relaxed_for, solver)
    run = _Search(form, enforce, brancher, replace(settings, deadline=deadline), exact)
    notes = form.notes
    try:
        bound: float | None = run.finish()
    except _Unbounded:
        bound = None
    if form.is_convex:
        direct = "highs" if form.program.objective.is_linear else "clarabel"
        solver = brancher if run.has_branched else direct
        if settings.solver not in (None, solver):
            notes += (f"Nothing needs branching, so {solver} ran in place of {settings.solver}.",)
    if bound is None:
        return Answer(Status.UNBOUNDED, solver, notes=notes, confirmed=True)
    notes += tuple(run.notes)
    if run.point is None:
        status = Status.INFEASIBLE if bound == math.inf else Status.UNKNOWN
        return Answer(status, solver, None, bound / form.factor, notes, confirmed=run.has_ray)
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
        self._relaxed, self._floor = -math.inf, Floor()
        self._reserve = 0.0
        """The seconds that are kept back from a solver, to polish its last point."""
        self._open = [_Node(form.program.variables, -math.inf)]
        self._settled = math.inf
        """The least bound among the nodes that are closed."""
        self._near: Floats | None = None
        """The incumbent, or else the relaxation's point."""
        self.point: Floats | None = None
        self.value = math.inf
        self.notes: list[str] = []
        self.has_branched = False
        """Whether the mixed-integer solver has run."""

    @property
    def has_ray(self) -> bool:
        """Whether a Farkas ray proves even the relaxation infeasible."""
        return self._relaxed == math.inf

    def closes(self, bound: float) -> bool:
        """Whether nothing above `bound` could improve on the incumbent by more than the gap."""
        if self.point is None:
            return bound == math.inf
        size = max(abs(self.value), min(self._form.factor, 1.0))
        return self.value - bound <= max(self._settings.gap * size, tolerances.RESOLUTION)

    def finish(self) -> float:
        """Search until all is settled or time is up, and return the proved bound."""
        if not self._settings.expired:
            self._start()
        while self._open and not self._settings.expired:
            self._visit(self._open.pop())
        if self._is_beaten(self._claimed()):
            self.notes.append("The solver's bound was dropped, since a known solution beats it.")
            self._relaxed = -math.inf if self._is_beaten(self._relaxed) else self._relaxed
            self._settled = self._relaxed
        bound = min(self._claimed(), self.value)
        if self._open and not self.closes(bound):
            self.notes.extend(self._settings.why_stopped)
        elif self.closes(bound):
            self.notes.clear()
        elif self._exact and not self.notes:
            self.notes.append("The solver's tolerances are too coarse to close the gap.")
        return bound

    def _claimed(self, current: float = math.inf) -> float:
        """The solvers' bound, where `current` is that of the node being solved."""
        least = min([current, self._settled, *(node.bound for node in self._open)])
        return least if self._exact else self._relaxed

    def _is_beaten(self, bound: float) -> bool:
        return bound - self.value > _CONTRADICTION * max(abs(self.value), 1.0)

    def _start(self) -> None:
        """Solve the relaxation, and let the followers respond to it for a first incumbent."""
        started, program = time.perf_counter(), self._program
        relaxation = _relaxation(program)
        relaxed = solve_certified(relaxation, self._settings)
        self._reserve = 2 * (time.perf_counter() - started)
        whole = relaxation.objective is program.objective
        if whole or relaxed.status == Status.INFEASIBLE:
            self._relaxed = relaxed.bound
        self._open = [_Node(program.variables, self._relaxed)]
        self._near = relaxed.point
        if self._form.is_convex:
            if relaxed.status == Status.UNBOUNDED:
                raise _Unbounded
            if relaxed.point is not None:
                self._offer(relaxed.point)
        elif relaxed.status == Status.UNBOUNDED:
            anywhere = Program.feasibility(program.variables, relaxation.rows)
            self._respond(solve_convex(anywhere, self._settings).point)
        else:
            self._respond(relaxed.point)
        if (known := self._settings.incumbent) is not None and not self._form.is_convex:
            self._respond(np.pad(known.point, (0, len(program.variables) - len(known.point))))
        self._floor = Floor.under(self._relaxed, self.value, program.objective.constant)

    def _respond(self, point: Floats | None) -> None:
        start = None if point is None else self._form.responses(point, self._settings)
        if start is not None:
            self._polish(start, self._settings)

    def _visit(self, node: _Node) -> None:
        if self.closes(node.bound):
            self._settle(node.bound)
        elif not self._branch(node.bound, split_factor(self._program, node.variables)):
            solution = self._solve(node)
            if solution.point is not None:
                self._follow(node, solution, solution.point[: len(node.variables)])
                return
            bound = max(node.bound, self._floor.trusted(solution.bound))
            vast = [] if self.closes(bound) else split_vast(self._program, node.variables, None)
            if not self._branch(bound, vast):
                self._settle(bound)

    def _follow(self, node: _Node, solution: Solution, point: Floats) -> None:
        """Polish the solver's point, and settle the node unless that leaves a doubt."""
        trusted = self._floor.trusted(solution.bound)
        bound, finished = max(node.bound, trusted), solution.status == Status.OPTIMAL
        # Ctrl-C asks for the best answer so far, and that is the polished one.
        polished = self._polish(point, replace(self._settings, interrupted=threading.Event()))
        if finished and trusted == -math.inf and not self._floor.is_proved:
            self._go_lower(node, point, polished)
            return
        if not self.closes(bound):
            children = split_violation(self._program, node.variables, point) if finished else []
            if self._branch(bound, children or split_vast(self._program, node.variables, point)):
                return
        if not polished:
            self._offer_unpolished(point)
        self._settle(bound)

    def _branch(self, bound: float, children: list[Variables]) -> bool:
        self._open.extend(_Node(child, bound) for child in children)
        return bool(children)

    def _settle(self, bound: float) -> None:
        self._settled = min(self._settled, bound)

    def _solve(self, node: _Node) -> Solution:
        def report(incumbent: float, bound: float) -> None:
            self._report(incumbent, max(node.bound, self._floor.trusted(bound)))

        settings, program = self._settings, within(self._program, node.variables)
        self._report(self.value, node.bound)
        self.has_branched = True
        reserve = min(self._reserve, settings.remaining / 2)
        inner = replace(
            settings, gap=settings.gap / 2, deadline=settings.deadline - reserve, report=report
        )
        absolute = max(inner.gap * min(self._form.factor, 1.0), tolerances.RESOLUTION / 10)
        needless = self._floor.is_proved and program.objective.is_linear
        floor = -math.inf if needless else self._floor.level
        moved = move_origin(self._enforce(self._form.bounded(program)), self._near)
        program = replace(moved.program, cutoff=self._cutoff())
        solution = moved.restore(solve_form(program, floor, self._solver, inner, absolute))
        if solution.status in (Status.FEASIBLE, Status.UNKNOWN) and not self.closes(solution.bound):
            self.notes.extend(inner.why_stopped or ["The solver stopped short of a proof."])
        return solution

    def _cutoff(self) -> float:
        """Above a given incumbent, so that a solver which finds nothing is still caught out."""
        if self._settings.incumbent is None:
            return math.inf
        return self.value + _ABOVE_INCUMBENT * max(abs(self.value), 1.0)

    def _go_lower(self, node: _Node, point: Floats, polished: bool) -> None:
        """The solver reached the floor: prove that there is no end, or try a lower one."""
        if polished and has_ray(self._program, point, self._settings):
            raise _Unbounded
        children = [] if polished else split_violation(self._program, node.variables, point)
        if self._branch(node.bound, children):
            return
        self._floor = self._floor.lowered(self.value)
        if self._floor.level > -tolerances.LARGEST_BOUND:
            self._open.append(node)
        else:
            self._settle(node.bound)
            self.notes.append("The objective keeps improving, and may well be unbounded.")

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
            self.point, self.value, self._near = point, value, point

    def _report(self, incumbent: float, bound: float) -> None:
        best, factor = min(incumbent, self.value), self._form.factor
        self._settings.report(best / factor, min(self._claimed(bound), best) / factor)


def _relaxation(program: Program) -> Program:
    """Without the rows that have products, and without the objective if it is not convex."""
    objective, rows = program.objective, program.rows
    if not is_convex(objective.hessian):
        objective = linear_function(np.zeros(len(program.variables)))
    lower, upper = rows.lower.copy(), rows.upper.copy()
    lower[rows.products.row], upper[rows.products.row] = -np.inf, np.inf
    return Program(program.variables, objective, Rows(rows.matrix, lower, upper, rows.names))
