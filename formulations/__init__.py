"""Electricity market designs under uncertain wind, with their settlement.

The public names are those of `__init__.pyi`. Each is imported when it is first used.
"""

import lazy_loader

from formulations import siblings as _siblings  # noqa: F401

# isort: split
# The engine comes before Pyomo and scipy, since it keeps the one from loading all of the other.
from bilevel import ModelError as _ModelError  # noqa: F401

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
