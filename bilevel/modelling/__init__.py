"""The Pyomo components that make a model bilevel or stochastic."""

from bilevel.modelling.follower import Follower
from bilevel.modelling.recourse import Recourse, Uncertain

__all__ = ["Follower", "Recourse", "Uncertain"]
