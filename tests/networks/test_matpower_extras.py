"""DC lines, infinite limits, conversions of units, .mat files, and files of other tools."""

import numpy as np
import pytest
from scipy.io import savemat

from formulations import clear
from networks import CaseWarning, limits, load_case
from networks.formats.matlab_arithmetic import evaluate
from tests.networks.samples import (
    assert_same,
    branch,
    bus,
    faults_of,
    gen,
    matpower_text,
    polynomial,
    write_matpower,
)

COSTS = [polynomial(10, 0), polynomial(50, 0)]
CONVERSIONS = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, ...
    BUS_AREA, VM, VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
mpc.baseMVA = 20 / 2;
mpc.bus(:, BASE_KV) = 10;
volts = mpc.bus(1, BASE_KV) * 1e3;
voltamperes = mpc.baseMVA * 1e6;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1000;  % kW to MW
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / voltamperes);
"""


def dc_line(start, end, least, most, constant=0, share=0):
    return [start, end, 1, 0, 0, 0, 0, 1, 1, least, most, 0, 0, 0, 0, constant, share]


def cost(path):
    return clear(load_case(path), "conventional").expected_cost


@pytest.mark.parametrize(
    ("line", "more", "expected"),
    [
        (dc_line(1, 2, -30, 30), {}, 70 * 10 + 30 * 50),
        (dc_line(1, 2, 0, 30, 1, 0.05), {}, 70 * 10 + 32.5 * 50),
        (dc_line(1, 2, 0, 30), {"dclinecost": [polynomial(0, 2, 0)]}, 2200 + 30 * 2),
        # Backward, MATPOWER's rule has 19 MW leave bus 1 for 20 to reach bus 2.
        (dc_line(2, 1, -20, 30, 0, 0.05), {}, 59 * 10 + 40 * 50),
        (dc_line(2, 1, 5, 30), {}, 35 * 10 + 65 * 50),
    ],
)
def test_dc_lines_carry_and_lose_as_matpower_says(tmp_path, line, more, expected):
    grid = {"gencost": COSTS, "branch": [branch(1, 2, rating=40)], "dcline": [line]}
    assert cost(write_matpower(tmp_path, **grid, **more)) == pytest.approx(expected)


def test_a_dc_lines_cost_must_be_linear(tmp_path):
    path = write_matpower(tmp_path, dcline=[dc_line(1, 2, 0, 9)], dclinecost=[polynomial(1, 2, 0)])
    assert "only a linear term" in faults_of(path)[0].message


def test_an_infinite_limit_never_binds(tmp_path):
    with pytest.warns(CaseWarning, match="infinite capacity of 'G2'"):
        found = cost(write_matpower(tmp_path, gen=[gen(1, 60), gen(2, "Inf")], gencost=COSTS))
    assert found == pytest.approx(2600)


def test_conversions_of_units_are_worked_out(tmp_path):
    feeder = matpower_text(
        bus=[bus(1), bus(2, 500), bus(3, 2500)],
        gen=[gen(1, 10), gen(3, 10)],
        gencost=[polynomial(20, 0), polynomial(50, 0)],
        branch=[branch(1, 2, 1, angles=(-1, 1)), branch(2, 3, 2)],
    )
    carried = 10 * np.radians(1) / 0.1
    expected = 20 * carried + 50 * (3 - carried)
    assert cost(write_matpower(tmp_path, feeder + CONVERSIONS)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 64),
        ("2^-1", 0.5),
        ("1 - 2 - 3", -4),
        ("8/2/2", 2),
        ("2.*3 + .5e1", 11),
        ("5 * sin(acos(0.8))", 3),
        ("a(end, 1) / a(1, 2)", 1.5),
    ],
)
def test_arithmetic_has_matlabs_precedence(text, value):
    assert evaluate(text, {"a": np.array([[1.0, 2], [3, 4]])}).item() == pytest.approx(value)


def test_a_block_is_passed_over_only_while_its_switch_is_off(tmp_path):
    block = (
        "if fixed\n k = find(isinf(mpc.gen(:, 9)));\n mpc.gen(k, 9) = 0;\nend\nmpc.bus(2, 3) = 7;"
    )
    case = load_case(write_matpower(tmp_path, matpower_text() + "fixed = 0;\n" + block))
    assert case.loads["demand"].item() == 7
    for code in ("fixed = 1;\n" + block, "fixed = 0;\n" + block.replace(" k =", "else\n k =")):
        assert "never run" in faults_of(write_matpower(tmp_path, matpower_text() + code))[0].message


@pytest.fixture
def matrices():
    tables = {"bus": [bus(1, kind=3), bus(2, 100)], "gen": [gen(1), gen(2)], "gencost": COSTS}
    return tables | {"branch": [branch(1, 2, angles=(-9, 9))], "dcline": [dc_line(1, 2, 0, 9, 1)]}


@pytest.mark.parametrize("wrap", [lambda case: {"mpc": case}, lambda case: {"grid": case}, dict])
def test_a_mat_file_is_read_like_a_script(tmp_path, matrices, wrap):
    case = matrices | {"baseMVA": 100, "version": "2", "bus_name": ["a", "b"]}
    savemat(tmp_path / "sample.mat", wrap(case), do_compression=True)
    assert_same(load_case(tmp_path / "sample.mat"), load_case(write_matpower(tmp_path, **matrices)))


def test_a_bad_mat_file_is_refused(tmp_path, matrices, monkeypatch):
    path = tmp_path / "sample.mat"
    for change, words in [
        ({"gen": "text"}, "not a full matrix"),
        ({"A": [[1]]}, "--drop user_con"),
    ]:
        savemat(path, {"mpc": matrices | {"baseMVA": 100} | change}, do_compression=True)
        assert words in faults_of(path)[0].message
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 500)
    assert "unpacks to more" in faults_of(path)[0].message
    for content, words in [(path.read_bytes()[:150], "cannot be read"), (b"MATLAB 7.3 MAT", "-v7")]:
        path.write_bytes(content)
        assert words in faults_of(path)[0].message


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("grid.RAW", "", "psse2mpc"),
        ("grid.txt", " 0,   100.00, 33, 0, 0, 60.00 / PSS(R)E-33.0\n", "psse2mpc"),
        ("grid.sav", "", "Save it from PSS/E"),
        ("net.json", '{"_module": "pandapower.auxiliary", "_class": "pandapowerNet"}', "from_json"),
        ("net.p", "", "from_pickle"),
    ],
)
def test_other_tools_files_get_the_way_to_convert_them(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    assert words in faults_of(tmp_path / name)[0].message
