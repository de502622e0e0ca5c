"""Small inputs for the readers, and a comparison of the cases that come out."""

import pandas as pd
import pytest

from networks import CaseError, load_case
from networks.schema import TABLES as CASE_TABLES

TABLES = {
    "units": (
        "name,bus,capacity,cost,minimum,up_limit,down_limit,up_cost,down_cost\n"
        "Kårstø,Nord,1200.5,35.25,-10,20,40,40.5,34\n"
        "G 2,01,110,30,,,,,\n"
        "NA,1,50,10.125,5,0,0,,\n"
    ),
    "loads": "name,bus,demand,shed_cost\nD1,Nord,1080.5,2000\nD2,1,90,\n",
    "wind": "name,bus,capacity,mean,std\nWest,01,1500,0.45,0.2\nEast,1,50,0.3,0.125\n",
    "lines": "name,from_bus,to_bus,reactance,capacity\nL1,Nord,01,0.13,1000\nL2,01,1,-0.025,\n",
    "scenarios": "name,probability,West,East\nhigh,0.6,1250.5,50\nlow,0.4,10,0.25\n",
}


def write_folder(folder, **changes):
    """The sample case, with some files given as text or bytes, or left out as None."""
    folder.mkdir(exist_ok=True)
    for kind, content in (TABLES | changes).items():
        file = folder / ("case.toml" if kind == "toml" else f"{kind}.csv")
        if content is None:
            file.unlink(missing_ok=True)
        else:
            file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def edited(kind, old, new):
    assert old in TABLES[kind]
    return {kind: TABLES[kind].replace(old, new, 1)}


def faults_of(source, **options):
    with pytest.raises(CaseError) as caught:
        load_case(source, **options)
    return caught.value.faults


def assert_same(case, other):
    for kind in CASE_TABLES:
        tables = getattr(case, kind), getattr(other, kind)
        pd.testing.assert_frame_equal(*tables, check_exact=True, check_dtype=len(tables[0]) > 0)
    scenarios = case.scenarios.to_frame(), other.scenarios.to_frame()
    pd.testing.assert_frame_equal(*scenarios, check_exact=True)
    assert case.grid.buses == other.grid.buses
    for setting in ("correlation", "samples", "seed", "base_mva", "autocorrelation", "drawn"):
        assert getattr(case, setting) == getattr(other, setting)


def bus(number, load=0, *, kind=1, shunt=0):
    return [number, kind, load, 0, shunt, 0, 1, 1, 0, 230, 1, 1.1, 0.9]


def gen(at, most=200, *, least=0, status=1):
    return [at, 0, 0, 0, 0, 1, 100, status, most, least]


def branch(start, end, x=0.1, rating=0, *, r=0, tap=0, shift=0, status=1, angles=(-360, 360)):
    return [start, end, r, x, 0, rating, 0, 0, tap, shift, status, *angles]


def polynomial(*coefficients):
    return [2, 0, 0, len(coefficients), *coefficients]


def piecewise(*points):
    return [1, 0, 0, len(points), *(number for point in points for number in point)]


def matpower_text(**changes):
    """Unless changed: 200 MW at 10 on bus 1, 200 MW at 30 and a load of 100 MW on bus 2."""
    matrices = {
        "bus": [bus(1, kind=3), bus(2, 100)],
        "gen": [gen(1), gen(2)],
        "gencost": [polynomial(10, 0), polynomial(30, 0)],
        "branch": [branch(1, 2)],
    } | changes
    lines = ["function mpc = sample", "mpc.version = '2';", "mpc.baseMVA = 100;"]
    for name, rows in matrices.items():
        lines += [f"mpc.{name} = [", *("\t".join(map(str, row)) + ";" for row in rows), "];"]
    return "\n".join(lines) + "\n"


def write_matpower(folder, text=None, **changes):
    path = folder / "sample.m"
    path.write_bytes((matpower_text(**changes) if text is None else text).encode())
    return path
