"""What `big-m` and `sos1` share: the single-level program, and the search that checks a solver."""

from bilevel.methods.branching.attempts import attempts
from bilevel.methods.branching.reformulation import Reformulation
from bilevel.methods.branching.search import search

__all__ = ["Reformulation", "attempts", "search"]
