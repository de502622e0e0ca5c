"""Plots of results, as matplotlib figures that pyplot knows nothing of.

Importing this package loads matplotlib, which importing `formulations` does not.
"""

from formulations.plots.grid import network
from formulations.plots.merit import merit_order
from formulations.plots.profits import profit_distributions
from formulations.plots.strategy import profit_curve
from formulations.plots.studies import bias_costs, cumulative_savings, sweep_costs

__all__ = [
    "bias_costs",
    "cumulative_savings",
    "merit_order",
    "network",
    "profit_curve",
    "profit_distributions",
    "sweep_costs",
]
