"""Solve an extensive form while writing out only the few rows and columns of it that matter."""

from bilevel.sifting.apart import always_binding, guess_apart, linking_prices
from bilevel.sifting.evaluation import LARGE_PROGRAM, mean_prices, propose, solve_staircase
from bilevel.sifting.extensive import ExtensiveForm, Optimum
from bilevel.sifting.first_stage import Box

__all__ = [
    "LARGE_PROGRAM",
    "Box",
    "ExtensiveForm",
    "Optimum",
    "always_binding",
    "guess_apart",
    "linking_prices",
    "mean_prices",
    "propose",
    "solve_staircase",
]
