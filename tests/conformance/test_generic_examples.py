"""The example programs print answers that can be worked out on paper."""

import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"

PRINTED = {
    # The published optimum.
    "textbook": ["optimal: the leader gains 49", "x = 16, y = 11"],
    # The line to the city carries 2/3 of the north's output and 1/3 of the east's, so 90 and 60 MW
    # fill it. Two MW from the east replace one from the north and one from the city, which cost
    # 10 + 70: the offer can rise to 40. Undercutting the north would sell at a loss.
    "strategic_offer": [
        "optimal: offer 40 per MWh, and earn 1200",
        "north: 90 MW",
        "east: 60 MW",
        "city: 0 MW",
    ],
    # Local drivers save 6 - 2 by the bridge, and the others 13 - 4 by bridge and tunnel together.
    # Taking all of both savings brings in 30 × 4 + 20 × 9, and no tolls can take more.
    "road_tolls": ["optimal: the tolls bring in 300", "west to centre: 4", "centre to east: 5"],
}


@pytest.mark.parametrize("name", PRINTED)
def test_example_prints_its_answer(name, capsys):
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert capsys.readouterr().out.splitlines() == PRINTED[name]
