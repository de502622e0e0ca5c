"""One file a solver. Each takes a `Program` and gives a `Solution`."""

from bilevel.solvers.convex import solve_convex

__all__ = ["solve_convex"]
