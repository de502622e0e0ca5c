"""Multiparametric linear and convex quadratic programs: one program at many right-hand sides."""

from bilevel.parametric.kernel.simplex import Outcome, Simplex
from bilevel.parametric.program import Batch, ParametricProgram

__all__ = ["Batch", "Outcome", "ParametricProgram", "Simplex"]
