"""Grids, offers and wind: the data of a market, read, checked and saved."""

from networks.bundled import bundled_cases
from networks.case import Case
from networks.errors import CaseError, CaseWarning, Fault
from networks.grid import Grid
from networks.loading import load_case
from networks.scenarios import Scenarios
from networks.wind import beta_parameters, draw_scenarios, scale_wind, wind_penetration

__all__ = [
    "Case",
    "CaseError",
    "CaseWarning",
    "Fault",
    "Grid",
    "Scenarios",
    "beta_parameters",
    "bundled_cases",
    "draw_scenarios",
    "load_case",
    "scale_wind",
    "wind_penetration",
]
