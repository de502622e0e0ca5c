"""What clearing a market loads. Each of these libraries takes longer to import than that does."""

import subprocess
import sys

import pytest

UNUSED = {"scipy.stats", "scipy.optimize", "networkx", "matplotlib", "pyscipopt", "openpyxl"}


@pytest.mark.parametrize("first", ["pyomo.environ", "scipy.sparse", "networks"])
def test_a_clearing_loads_only_what_it_uses(first):
    script = f"""
import sys, {first}
import formulations, networks
formulations.clear(networks.load_case("two_bus"), "improved")
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert UNUSED.intersection(loaded) == set()
    assert ("pyomo.environ" in loaded) == (first == "pyomo.environ")
