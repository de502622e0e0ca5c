"""Trace the solution and duals of a convex two-stage program exactly, as one variable moves."""

from bilevel.paths.following import follow
from bilevel.paths.path import Ending, Path, TwoStage
from bilevel.paths.pieces import PathError
from bilevel.paths.tracing import retrace, solve, trace

__all__ = ["Ending", "Path", "PathError", "TwoStage", "follow", "retrace", "solve", "trace"]
