"""Keep Pyomo from loading parts of other libraries that nothing here uses."""

import importlib
import sys

_SPARED = ("scipy", "matplotlib")


def leave_libraries_lazy() -> None:
    """Pyomo follows an import of scipy with scipy.stats, and one of matplotlib with pyplot.

    That takes longer than clearing a market. Pyomo still loads them when it needs them itself.
    """
    # A library that is already there would be followed up at once, so it is out of sight meanwhile.
    loaded = {name: sys.modules.pop(name) for name in _SPARED if name in sys.modules}
    try:
        dependencies = importlib.import_module("pyomo.common.dependencies")
    finally:
        sys.modules.update(loaded)
    finder = getattr(dependencies, "DeferredImportCallbackFinder", None)
    for name in _SPARED:
        getattr(finder, "_callbacks", {}).pop(name, None)
