"""Follow a model's solution and duals exactly: along one variable, or to an equilibrium."""

from bilevel.paths.equilibrium import Equilibrium, competitive_equilibrium
from bilevel.paths.path import Path
from bilevel.paths.tracing import trace

__all__ = ["Equilibrium", "Path", "competitive_equilibrium", "trace"]
