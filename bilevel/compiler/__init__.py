"""From a Pyomo model to a sparse `Problem`, and back."""

from bilevel.compiler.assembly import compile_model
from bilevel.compiler.compiled import Compiled

__all__ = ["Compiled", "compile_model"]
