"""Electricity market designs under uncertain wind, with their settlement.

The public names are those of `__init__.pyi`. Each is imported when it is first used.
"""

import lazy_loader

from formulations import siblings as _siblings  # noqa: F401
from formulations.registry import load_engine

_attribute, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    # The command's help reads the designs' names, and must not wait for Pyomo.
    if name != "DESIGNS":
        load_engine()
    return _attribute(name)
