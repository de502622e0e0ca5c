"""Plots of results, as matplotlib figures that pyplot knows nothing of.

Importing this package loads matplotlib, which importing `formulations` does not.
"""

from formulations.plots.day import (
    caps_and_forecast,
    dispatch_by_period,
    prices_by_period,
    storage_levels,
)
from formulations.plots.grid import network
from formulations.plots.leaders import offer_prices, siting_map
from formulations.plots.merit import merit_order
from formulations.plots.nodes import supply_and_demand
from formulations.plots.profits import profit_distributions
from formulations.plots.strategy import profit_curve, surplus_curves
from formulations.plots.studies import bias_costs, cumulative_savings, risk_frontier, sweep_costs

__all__ = [
    "bias_costs",
    "caps_and_forecast",
    "cumulative_savings",
    "dispatch_by_period",
    "merit_order",
    "network",
    "offer_prices",
    "prices_by_period",
    "profit_curve",
    "profit_distributions",
    "risk_frontier",
    "siting_map",
    "storage_levels",
    "supply_and_demand",
    "surplus_curves",
    "sweep_costs",
]
