"""Solve an extensive form while writing out only the few rows and columns of it that matter."""

from bilevel.sifting.evaluation import guess_apart, linking_prices, propose
from bilevel.sifting.extensive import Box, ExtensiveForm, Optimum

__all__ = ["Box", "ExtensiveForm", "Optimum", "guess_apart", "linking_prices", "propose"]
