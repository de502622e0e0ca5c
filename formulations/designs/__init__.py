"""The market designs. Each is a function that composes the two markets into a Pyomo model.

A built-in design is one file here, and one line in `formulations/registry.py`.
"""

from collections.abc import Callable
from typing import TypeAlias

import pyomo.core as pyo

from formulations.designs.conventional import conventional
from formulations.designs.crps import crps
from formulations.designs.improved import improved
from formulations.designs.reserves import reserves
from formulations.designs.setpoint import setpoint
from formulations.designs.stochastic import stochastic
from formulations.designs.zonal import transfers, zonal

Design: TypeAlias = Callable[..., pyo.ConcreteModel]

__all__ = [
    "Design",
    "conventional",
    "crps",
    "improved",
    "reserves",
    "setpoint",
    "stochastic",
    "transfers",
    "zonal",
]
