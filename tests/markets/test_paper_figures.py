"""The table of published figures, and the page of the manual that shows it."""

from pathlib import Path

import pytest
from pytest import approx

import formulations

PAGE = Path(__file__).parents[2] / "docs" / "papers.md"


@pytest.fixture(scope="module")
def figures():
    return formulations.paper_figures()


def test_every_difference_from_a_paper_has_its_reason(figures):
    plain = figures[(figures["note"] == "") & figures["published"].notna()]
    assert set(plain["paper"]) == set(figures["paper"])
    for row in plain.itertuples():
        half_a_digit = 0.5 if row.published.is_integer() else 0.05
        assert row.ours == approx(row.published, abs=half_a_digit), row.figure


def test_the_manual_shows_what_is_computed(figures):
    rows = (line.split("|") for line in PAGE.read_text(encoding="utf-8").splitlines())
    shown = [cells for cells in rows if len(cells) == 6 and cells[3].strip()[-1].isdigit()]
    for cells, row in zip(shown, figures.itertuples(), strict=True):
        assert cells[1].strip() == row.figure
        ours = float(cells[3])
        # A unit's margin jumps between schedules whose costs agree within the gap.
        if "not a reproduction" not in row.note:
            assert ours == approx(row.ours, rel=1e-3, abs=0.006), row.figure
