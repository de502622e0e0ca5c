"""Whatever they are given, the readers return a valid case or raise our own error."""

import os
import re
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from networks import CaseError, load_case, save_case
from networks.errors import Faults
from networks.tables import read_table, write_table
from networks.tables.cells import as_text
from tests.networks.samples import (
    TABLES,
    matpower_text,
    piecewise,
    polynomial,
    write_folder,
    write_matpower,
)

pytestmark = pytest.mark.filterwarnings("error", "ignore::networks.CaseWarning")
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("PROPERTY_EXAMPLES", 90)),
    suppress_health_check=list(HealthCheck),
)

NUMBERS = ["0", "-1", "4", "2.5", "1e999", "1e308", "1e-320", "NaN", "Inf", "-Inf", "9" * 5000]
PIECES = st.sampled_from(
    [*NUMBERS, *",;\t\n\r\"'%#[]{}()=.-\0\ufeff²$", "", "...", "%{\n", "name", "West", "D1", "mpc"]
)
FILES = TABLES | {"toml": 'format = 1\nname = "a"\ncorrelation = 0.3\nsamples = 9\nseed = 1\n'}
MATPOWER = matpower_text(gencost=[piecewise((0, 0), (9, 90), (50, 900)), polynomial(1, 30, 0)])


@st.composite
def damaged(draw, text):
    """`text` with a few of its words, numbers or separators replaced."""
    parts = re.findall(r"[\w.]+|.", text, re.DOTALL)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(parts) - 1))
        parts[at] = draw(PIECES | st.text(max_size=3) | st.sampled_from(parts))
    return "".join(parts)


def read_or_refuse(path, **options):
    with suppress(CaseError):
        case = load_case(path, **options)
        units, scenarios = case.units, case.scenarios
        names = [*units.index, *case.loads.index, *case.wind.index]
        assert len(set(names)) == len(names) and all(names)
        assert {*units["bus"], *case.loads["bus"], *case.wind["bus"]} <= set(case.grid.buses)
        assert np.isfinite(units.loc[:, "capacity":"down_slope"].to_numpy(float)).all()
        assert np.isfinite(case.loads["demand"]).all()
        assert np.isfinite(case.grid.lines["susceptance"]).all()
        assert (units["minimum"] <= units["capacity"]).all()
        assert scenarios.probability.sum() == pytest.approx(1)
        assert (scenarios.wind.to_numpy() <= case.wind["capacity"].to_numpy()).all()


@seeded
@given(st.sampled_from(list(FILES)), st.booleans(), st.data())
def test_damaged_folders(tmp_path, kind, drawn, data):
    files = FILES | ({"scenarios": None} if drawn else {})
    read_or_refuse(write_folder(tmp_path, **files | {kind: data.draw(damaged(FILES[kind]))}))


@seeded
@given(damaged(MATPOWER), st.sampled_from(["matpower", "powermodels"]))
def test_damaged_matpower_files(tmp_path, text, dc_model):
    read_or_refuse(write_matpower(tmp_path, text), dc_model=dc_model)


@pytest.fixture(scope="module")
def workbook_parts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workbook")
    with zipfile.ZipFile(save_case(load_case("two_bus"), folder / "case.xlsx")) as book:
        return {name: book.read(name).decode() for name in book.namelist() if "theme" not in name}


@settings(seeded, max_examples=seeded.max_examples // 3)
@given(st.data())
def test_damaged_workbooks(tmp_path, workbook_parts, data):
    spoilt = data.draw(st.sampled_from(sorted(workbook_parts)))
    with zipfile.ZipFile(tmp_path / "case.xlsx", "w") as book:
        for name, text in workbook_parts.items():
            book.writestr(name, data.draw(damaged(text)) if name == spoilt else text)
    read_or_refuse(tmp_path / "case.xlsx")


@seeded
@given(st.binary(max_size=40) | st.lists(PIECES, max_size=20).map(lambda p: "".join(p).encode()))
def test_arbitrary_bytes(tmp_path, content):
    read_or_refuse(write_folder(tmp_path / "case", scenarios=content))
    (tmp_path / "case.m").write_bytes(content)
    read_or_refuse(tmp_path / "case.m")


NAMES = st.text(st.sampled_from("=+-@'\", ;|\t\n#01.aé"), min_size=1, max_size=6).map(as_text)


@seeded
@given(st.lists(st.tuples(NAMES.filter(bool), st.floats(allow_nan=False)), min_size=1, max_size=4))
def test_what_is_written_is_read_back(tmp_path, rows):
    written = pd.DataFrame(rows, columns=["name", "value"])
    write_table(written, tmp_path / "table.csv", overwrite=True)
    table = read_table(tmp_path / "table.csv", ["name", "value"])
    assert list(zip(table.text(0), table.numbers(1, Faults()), strict=True)) == rows
