"""Build a wheel from the source archive, install it outside the checkout, and run the demo."""

import json
import math
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
COSTS = {"conventional": 9041.700, "stochastic": 8171.460, "improved": 8697.03}


def install(folder: Path) -> Path:
    """The scripts of a new environment that holds the wheel and its dependencies."""
    venv.create(folder / "venv", with_pip=True)
    scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    python = [scripts / "python", "-m"]
    subprocess.run([*python, "pip", "install", "--quiet", "build"], check=True)
    subprocess.run([*python, "build", "--outdir", folder, CHECKOUT], check=True)
    (wheel,) = folder.glob("*.whl")
    subprocess.run([*python, "pip", "install", "--quiet", wheel], check=True)
    return scripts


def faults(scripts: Path, folder: Path) -> list[str]:
    """What is wrong with the demo. Its report needs the page templates to be in the wheel."""
    command = [scripts / "bilevel", "compare", "rts24", "--json", "--report", "report.html"]
    outcomes = json.loads(subprocess.check_output(command, cwd=folder))
    return [
        f"{design} is {outcome['status']} at {outcome['expected_cost']}, not optimal at {cost}"
        for design, cost in COSTS.items()
        if (outcome := outcomes[design])["status"] != "optimal"
        or not math.isclose(outcome["expected_cost"], cost, abs_tol=0.01)
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        if found := faults(install(Path(name)), Path(name)):
            sys.exit("\n".join(found))
    print("The installed wheel clears rts24 at the reference costs.")
