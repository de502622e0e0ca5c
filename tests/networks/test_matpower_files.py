import re

import pytest

from networks import CaseWarning, load_case
from tests.networks.samples import (
    assert_same,
    branch,
    bus,
    faults_of,
    gen,
    matpower_text,
    piecewise,
    polynomial,
    write_matpower,
)

CLEAN = matpower_text()
SPELLINGS = {
    "windows line ends and a byte-order mark": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "commas": CLEAN.replace("\t", ", "),
    "no semicolons": CLEAN.replace(";", ""),
    "matrices on one line": CLEAN.replace("[\n", "[").replace(";\n", "; "),
    "continued lines": CLEAN.replace("\t230", " ... it's 'cut' here ];\n 230"),
    "comments": CLEAN.replace(";\n", "; % it's mpc.bus = [1]; \"\n"),
    "a row commented out": CLEAN.replace("mpc.gen = [\n", "mpc.gen = [\n% 1 0 0 0 0 1 9 1 9 0;\n"),
    "a block comment": CLEAN + "%{\nmpc.baseMVA = 5;\n%{\n%}\nmpc.baseMVA = 6;\n%}\n",
    "another name for the struct": CLEAN.replace("mpc", "grid"),
    "a script": CLEAN.split("\n", 1)[1],
    "exponents": CLEAN.replace("\t200\t", "\t2d2\t").replace("\t0.1\t", "\t+1.E-1\t"),
    "names with brackets": CLEAN + "mpc.bus_name = {\n'a]; % b';\n'it''s {';\n};\nend\n",
    "a later assignment": CLEAN.replace("mpc.version = '2'", "mpc.baseMVA = 1"),
    "a helper after the end": CLEAN + "return;\nfunction x = other\nmpc.baseMVA = 1;\n",
    "costs of reactive power": matpower_text(gencost=[polynomial(c, 0) for c in (10, 30, 1, 1)]),
    "padded costs": matpower_text(gencost=[[*polynomial(10, 0), 0], polynomial(0, 30, 0)]),
    "a straight piecewise cost": matpower_text(
        gencost=[piecewise((0, 0), (5, 50), (5, 50)), polynomial(30, 0)]
    ),
    "an idle DC line and no storage": matpower_text(dcline=[[1, 2, 0, 10]], storage=[]),
    "version 1": matpower_text(branch=[branch(1, 2)[:11]])
    .replace("function mpc", "function [baseMVA, bus, gen, branch, areas, gencost]")
    .replace("mpc.version = '2';", "")
    .replace("mpc.", ""),
    "version 1, with flows where version 2 has angle limits": matpower_text(
        branch=[branch(1, 2, angles=(-3, 1, 3, -1))]
    ).replace("'2'", "'1'"),
    "the same, with no version stated": matpower_text(
        branch=[branch(1, 2, angles=(-3, 1, 3, -1))]
    ).replace("mpc.version = '2';", ""),
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_case(tmp_path, text):
    assert_same(load_case(write_matpower(tmp_path, text)), load_case(write_matpower(tmp_path)))


@pytest.mark.parametrize(
    "code",
    [
        "mpc.branch(:, 4) = rand(1) / 16;",
        "mpc.branch(:, 4) = mpc.branch(:, 4) / unknown;",
        "mpc.bus(:, 3) = 1 / mpc.bus(:, 3);",
        "mpc.bus(3, 3) = 5;",
        "mpc.bus(:, 3) = [];",
        "mpc.bus = mpc.bus * 2;",
        "mpc.gen = [1 0 0 0 0 1 100 1 50 0]';",
        "mpc = scale_load(2, mpc);",
        "mpc = struct();",
        "if 0, mpc.baseMVA = 10; end",
        "mkdir('ran');",
    ],
)
def test_code_is_refused_and_never_run(tmp_path, monkeypatch, code):
    monkeypatch.chdir(tmp_path)
    (fault,) = faults_of(write_matpower(tmp_path, CLEAN + code))
    assert "never run" in fault.message
    assert fault.row == CLEAN.count("\n") + 1
    assert [file.name for file in tmp_path.iterdir()] == ["sample.m"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not a MATPOWER case"),
        (CLEAN[:-4], "never closes"),
        (CLEAN + "]", "not open"),
        (re.sub(r"mpc.gencost[^\]]*];", "", CLEAN), "no mpc.gencost"),
        (CLEAN.replace("\t200\t", "\t100*2\t", 1), "'100*2' in mpc.gen is not a number"),
        (CLEAN.replace("\t200\t", "\t300 - 100\t"), "'-' in mpc.gen is not a number"),
        (CLEAN.replace("= 100", "= 0"), "base_mva must be"),
        (matpower_text(bus=[bus(1), bus(2), bus(3)[1:]]), "has 12 numbers, and the others have 13"),
        (matpower_text(gen=[[1, 0], [2, 0]]), "needs at least 10"),
        (matpower_text(gencost=[polynomial(1, 0)]), "1 rows for 2 generators"),
        (matpower_text(bus=[bus(1), bus(2), bus(2)]), "bus 2 is listed twice"),
        (matpower_text(branch=[branch(1, 7)]), "unknown bus: 7"),
        (matpower_text(branch=[branch(1, 2, rating="NaN")]), "nan is not usable"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_a_broken_file_is_refused_with_its_cause(tmp_path, text, words):
    assert words in faults_of(write_matpower(tmp_path, text))[0].message


@pytest.mark.parametrize(
    ("cost", "words"),
    [
        (polynomial(1, 0, 10, 0), "above the quadratic"),
        (polynomial(-0.1, 10, 0), "nonconvex"),
        (piecewise((0, 0), (10, 200), (20, 300)), "falls from 20 to 10 at 10 MW"),
        (piecewise((10, 0), (0, 200)), "rising order"),
        ([2, 0, 0, 5, 1, 1], "NCOST is 5"),
        ([3, 0, 0, 2, 1, 1], "must be one of 1, 2"),
    ],
)
def test_a_cost_that_cannot_be_modelled_is_refused_at_its_row(tmp_path, cost, words):
    (fault,) = faults_of(write_matpower(tmp_path, gencost=[polynomial(10, 0), cost]))
    assert words in fault.message
    assert fault.row == 14


def test_faults_come_together_with_matpowers_names_for_the_columns(tmp_path):
    path = write_matpower(
        tmp_path,
        bus=[bus(1), bus(2, "NaN")],
        gen=[gen(1, 5, least=6), gen(2, "NaN")],
        branch=[branch(1, 2, rating=-1)],
    )
    places = {(fault.source, fault.row, fault.column) for fault in faults_of(path)}
    expected = [(6, "PD"), (9, "PMIN"), (10, "PMAX"), (17, "RATE_A")]
    assert places == {(str(path), *place) for place in expected}


def test_what_is_not_modelled_is_refused_by_name_or_dropped_on_request(tmp_path):
    path = write_matpower(tmp_path, matpower_text(dcline=[[1, 2, 1, 10]]) + "mpc.A = sparse(1);")
    assert [re.search(r"--drop (\w+)", fault.message)[1] for fault in faults_of(path)] == [
        "dcline",
        "user_constraints",
    ]
    assert "Did you mean 'dcline'" in faults_of(path, drop=["dclines"])[1].message
    with pytest.warns(CaseWarning, match="left out"):
        case = load_case(path, drop=["dcline", "user_constraints"])
    assert_same(case, load_case(write_matpower(tmp_path)))


def test_two_references_in_one_island_are_warned_of(tmp_path):
    buses = [bus(1, kind=3), bus(2, 100, kind=3), bus(3, kind=3)]
    with pytest.warns(CaseWarning, match=r"reference buses '1', '2'\."):
        load_case(write_matpower(tmp_path, bus=buses))


def test_an_unknown_dc_model_is_refused(tmp_path):
    assert "'powermodels'" in faults_of(write_matpower(tmp_path), dc_model="ac")[0].message
