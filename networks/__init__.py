"""Grids, offers and wind: the data of a market, read, checked and saved."""

from networks.analogues import analogue_paths
from networks.bundled import bundled_cases
from networks.case import Case
from networks.errors import CaseError, CaseWarning, Fault
from networks.formats.graphs import from_networkx, to_networkx
from networks.formats.pypsa.writing import to_pypsa
from networks.grid import Grid
from networks.loading import from_pypsa, load_case
from networks.market import DefaultOffers, add_wind
from networks.saving import save_case
from networks.scenarios import Scenarios
from networks.wind import draw_scenarios, scale_wind, wind_penetration

__all__ = [
    "Case",
    "CaseError",
    "CaseWarning",
    "DefaultOffers",
    "Fault",
    "Grid",
    "Scenarios",
    "add_wind",
    "analogue_paths",
    "bundled_cases",
    "draw_scenarios",
    "from_networkx",
    "from_pypsa",
    "load_case",
    "save_case",
    "scale_wind",
    "to_networkx",
    "to_pypsa",
    "wind_penetration",
]
