"""Multiparametric linear and convex quadratic programs: one program at many right-hand sides."""

from bilevel.parametric.kernel.simplex import Outcome, Simplex

__all__ = ["Outcome", "Simplex"]
