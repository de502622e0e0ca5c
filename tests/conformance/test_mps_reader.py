"""The reader gives each MPS file its one meaning, or refuses it by file and line."""

import gzip

import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn

import bilevel

# The leader's x lets the follower raise y to 1 + x, until x + y = 7 stops it: -15 at (3, 4).
MPS = """\
NAME          ramp
ROWS
 N  cost
 L  budget
 L  ramp
 L  room
COLUMNS
    x         cost      -1             budget    1
    x         ramp      -1             room      1
    y         cost      -3             ramp      1
    y         room      1
RHS
    RHS       budget    5              ramp      1
    RHS       room      7
BOUNDS
 UP BND       y         9
ENDATA
"""
NAMED = (
    "@NUMVARS\n1\n@NUMCONSTRS\n2\n@VARSBEGIN\ny -1\n@VARSEND\n"
    "@CONSTRSBEGIN\nramp\nroom\n@CONSTRSEND\n@NAME\nA ramp\n@MPS\nramp.mps\n"
)
INDEXED = "N 1\nM 2\nLC 1\nLR 1\nLR 2\nLO -1\nOS 1\n"


@pytest.fixture
def read(tmp_path):
    def read(mps=MPS, aux=NAMED, encode=str.encode):
        (tmp_path / "ramp.mps").write_bytes(encode(mps))
        (tmp_path / "ramp.aux").write_bytes(encode(aux))
        return bilevel.read_mps(tmp_path / "ramp.mps")

    return read


def changed(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def assert_is_the_ramp(model):
    assert list(model.constraint) == ["budget"]
    assert list(model.lower_level.constraint) == ["ramp", "room"]
    result = bilevel.solve(model)
    assert result.objective == pytest.approx(-15)
    assert dict(result.values) == pytest.approx({"x": 3, "y": 4})
    assert pyo.value(
        model.lower_level.objective
    ) * model.lower_level.objective.sense == pytest.approx(-4)


@pytest.mark.parametrize(
    "aux",
    [
        NAMED,
        NAMED.replace("CONSTRS", "CONSTR"),
        NAMED.replace("y -1", "y 1") + "@OBJSENSE\nMAX\n",
        INDEXED,
        INDEXED.replace("OS 1\n", ""),
        INDEXED.replace("\n", " "),
        "N 1\nM 2\nLC 1\nLR 1\nLR 2\nLO 1\nOS -1\n",
        "N 1\nM 2\nLC y\nLR ramp\nLR room\nLO -1\nOS 1\n",
        "N 1\nM 2\nOS 1\n@VARSBEGIN\ny -1\n@CONSTSBEGIN\nramp\nroom\n",
    ],
)
def test_every_form_of_auxiliary_file(read, aux):
    assert_is_the_ramp(read(aux=aux))


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace(" ", "\t").replace("\n", " \n\n").encode(),
        lambda text: ("* Écrit à la main\n" + text).encode("cp1252"),
        lambda text: "\n".join(line.strip() for line in text.splitlines()).encode(),
        lambda text: text.lower().encode(),
        lambda text: text.replace("    RHS ", " ").replace("BND", "").encode(),
    ],
)
def test_files_as_other_programs_save_them(read, encode):
    assert_is_the_ramp(read(encode=encode))


def test_free_rows_have_no_index(read):
    mps = changed(MPS, " L  ramp", " N  spare\n L  ramp")
    assert_is_the_ramp(read(changed(mps, "y         room      1", "y room 1 spare 8"), INDEXED))


def test_costs_follow_the_order_of_the_listed_columns(read):
    model = read(aux="N 2\nM 0\nLC 1\nLC 0\nLO 5\nLO 7\n")
    terms = generate_standard_repn(model.lower_level.objective.expr)
    assert dict(zip(map(str, terms.linear_vars), terms.linear_coefs, strict=True)) == {
        "y": 5,
        "x": 7,
    }


@pytest.mark.parametrize(
    ("lines", "bounds", "integer"),
    [
        ("LO BND y -2", (-2, None), False),
        ("UP BND y -2", (None, -2), False),
        ("UP BND y -2\n LO BND y -5", (-5, -2), False),
        ("UP BND y 0", (0, 0), False),
        ("UP BND y 1e30", (0, None), False),
        ("LO BND y -Infinity", (None, None), False),
        ("UP BND y 1.5D+1", (0, 15), False),
        ("FX BND y 2.", (2, 2), False),
        ("FR BND y", (None, None), False),
        ("FR y", (None, None), False),
        ("MI BND y", (None, None), False),
        ("MI BND y\n UP BND y 3", (None, 3), False),
        ("PL BND y", (0, None), False),
        ("BV BND y", (0, 1), True),
        ("BV BND y 1.", (0, 1), True),
        ("BV y 1", (0, 1), True),
        ("LI BND y 2", (2, None), True),
        ("UI BND y 1e+30", (0, None), True),
    ],
)
def test_bounds(read, lines, bounds, integer):
    model = read(changed(MPS, "UP BND       y         9", lines))
    assert (model.y.bounds, model.y.is_integer()) == (bounds, integer)


def test_a_marked_column_is_binary_unless_it_has_a_bound(read):
    mps = changed(MPS, "COLUMNS\n", "COLUMNS\n M 'MARKER' 'INTORG'\n")
    model = read(changed(mps, "RHS\n", " M 'MARKER' 'INTEND'\nRHS\n"))
    assert (model.x.bounds, model.y.bounds) == ((0, 1), (0, 9))
    with pytest.raises(bilevel.ModelError, match=r"(?is)(?=.*integer)(?=.*\by\b)"):
        bilevel.solve(model, "sos1")


@pytest.mark.parametrize(
    ("kind", "width", "limits"),
    [
        *(("L", 2, (3, 5)), ("L", -2, (3, 5)), ("G", 2, (5, 7)), ("G", -2, (5, 7))),
        *(("E", 2, (5, 7)), ("E", -2, (3, 5)), ("L", 0, (5, 5))),
    ],
)
def test_ranges(read, kind, width, limits):
    mps = changed(MPS, "L  budget", f"{kind}  budget")
    row = read(changed(mps, "BOUNDS", f"RANGES\n R budget {width}\nBOUNDS")).constraint["budget"]
    assert (row.lb, row.ub) == limits


@pytest.mark.parametrize("sense", ["OBJSENSE\n    MAX\n", "OBJSENSE MAXIMIZE\n"])
def test_the_leaders_sense_and_constant(read, sense):
    mps = changed(changed(MPS, "ROWS\n", sense + "ROWS\n"), "room      7", "room 7 cost -10")
    assert bilevel.solve(read(mps)).objective == pytest.approx(10 - 3)


@pytest.mark.parametrize("section", ["QUADOBJ\n x x 4\n x y 3", "QMATRIX\n x x 4\n x y 3\n y x 3"])
def test_a_quadratic_objective(read, section):
    model = read(changed(MPS, "ENDATA", f"{section}\nENDATA"))
    model.x.value, model.y.value = 2, 5
    assert pyo.value(model.objective) == -2 - 15 + 2 * 2**2 + 3 * 2 * 5


@pytest.mark.parametrize(
    "name", ["x[1,2]", "x(1)", "a.b", "7", "name", "lower_level", "objective", "_data", "ramp", "é"]
)
def test_values_go_by_the_names_in_the_file(read, name):
    result = bilevel.solve(read(MPS.replace("    x ", f"    {name} ")))
    assert dict(result.values) == pytest.approx({name: 3, "y": 4})


@pytest.mark.parametrize(("side", "status"), [(1, "optimal"), (-1, "infeasible")])
def test_a_row_without_entries_still_counts(read, side, status):
    mps = changed(
        changed(MPS, "COLUMNS", " L  void\nCOLUMNS"), "room      7", f"room 7 void {side}"
    )
    assert bilevel.solve(read(mps)).status == status


def test_interdiction(read):
    """The follower packs two of three items worth 5, 4 and 2; the leader can remove one."""
    mps = (
        "NAME\nROWS\n N v\n L size\nCOLUMNS\n a v -5 size 1\n b v -4 size 1\n c v -2 size 1\n"
        "RHS\n R size 2\nBOUNDS\n UP B a 1\n UP B b 1\n UP B c 1\nENDATA\n"
    )
    aux = "N 3 M 4 LC 3 LC 4 LC 5 LR 1 LR 2 LR 3 LR 4 LO -5 LO -4 LO -2 OS 1 IC 3 IC 2 IC 2 IB 3"
    result = bilevel.solve(read(mps, aux))
    assert (result.objective, result.values["interdict_a"]) == pytest.approx((4 + 2, 1))


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("NAME ", "Exported\nNAME ", 1, "expected an MPS section"),
        ("ROWS", "OBJSENSE\n UP\nROWS", 3, "expected MIN or MAX"),
        (" L  room", " L  ramp", 6, "row 'ramp' is declared twice"),
        (" L  room", " L  the room", 6, "name without blanks"),
        (" L  room", " X  room", 6, "expected N, L, G or E"),
        ("-3 ", "-3,5 ", 10, "'-3,5' is not a number; use a decimal point"),
        ("-3 ", "nan ", 10, "'nan' is not a number"),
        ("-3 ", "1_0 ", 10, "'1_0' is not a number"),
        ("-3 ", "1e30 ", 10, "infinite"),
        ("y         room      1", "y rom 1", 11, "row 'rom' is not declared"),
        ("y         room      1", "y ramp 1", 11, "second entry in row 'ramp'"),
        ("y         room      1", "y room", 11, "pairs of row and value"),
        ("y         room      1", "x room 1", 11, "must stand together"),
        ("COLUMNS", "COLUMNS\n M 'MARKER' 'INTORG'", 8, "no 'INTEND'"),
        ("COLUMNS", "COLUMNS\n M 'MARKER' 'SOSORG'", 8, "expected the marker"),
        ("RHS       room", "OTHER room", 14, "only one is allowed"),
        ("RHS       room", "RHS ramp", 14, "second value"),
        ("RHS       room", "RHS rom", 14, "row 'rom' is not declared"),
        ("room      7", "room -1e30", 14, "cannot have the right-hand side"),
        ("BOUNDS", "RHS", 15, "second RHS section"),
        ("BOUNDS", "BOUND", 15, "found 'BOUND'"),
        ("UP BND       y", "UP BND z", 16, "column 'z' is not declared"),
        ("UP BND", "SC BND", 16, "semi-continuous"),
        ("y         9", "y", 16, "'y' is not a number"),
        ("ENDATA", " UP BND y 8\nENDATA", 17, "already has the bound 9"),
        ("ENDATA", "SOS\n S1 SOS s 1\nENDATA", 17, "SOS section is not supported"),
        ("ENDATA", "QCMATRIX room\n x x 1\nENDATA", 17, "QCMATRIX section is not supported"),
        ("ENDATA", "QMATRIX\n x y 1\nENDATA", 18, "must be symmetric"),
        ("ENDATA", "QUADOBJ\n x y 1\n y x 1\nENDATA", 19, "given twice"),
        ("ENDATA\n", "", 16, "without ENDATA"),
        ("ENDATA\n", "ENDATA\nQUADOBJ\n", 18, "nothing after ENDATA"),
    ],
)
def test_faults_in_the_mps_file(read, old, new, line, message):
    with pytest.raises(bilevel.FormatError, match=rf"ramp\.mps, line {line}: .*{message}"):
        read(changed(MPS, old, new))


@pytest.mark.parametrize(
    ("aux", "old", "new", "line", "message"),
    [
        (INDEXED, "LC 1", "LC 2", 3, "no variable '2'; it has 2, counted from 0"),
        (INDEXED, "LC 1", "LC -1", 3, "no variable '-1'"),
        (INDEXED, "LR 2", "LR 1", 5, "'ramp' is listed twice"),
        (INDEXED, "M 2", "M 3", 2, "3 follower constraints are announced, but 2 listed"),
        (INDEXED, "LO -1\n", "", 1, "1 objective coefficients are announced, but 0"),
        (INDEXED, "OS 1", "OS 0", 7, "1 to minimise or -1 to maximise"),
        (INDEXED, "OS 1", "OS 1\nOS -1", 8, "sense is given twice"),
        (INDEXED, "OS 1", "OS 1\nN 1", 8, "one follower is allowed"),
        (INDEXED, "OS 1", "SO -1", 7, "found 'SO -1'"),
        (INDEXED, "OS 1", "IB 4", 7, "one IC for each of 2 variables"),
        (NAMED, "y -1", "y", 6, "a variable and its cost"),
        (NAMED, "y -1", "1 -1", 6, "no variable '1'"),
        (NAMED, "room", "cost", 10, "no constraint 'cost'"),
        (NAMED, "@NAME", "@SENSE", 12, "expected a keyword"),
        (NAMED, "1\n", "", 1, "needs a value"),
    ],
)
def test_faults_in_the_auxiliary_file(read, aux, old, new, line, message):
    with pytest.raises(bilevel.FormatError, match=rf"ramp\.aux, line {line}: .*{message}"):
        read(aux=changed(aux, old, new))


@pytest.mark.parametrize(
    ("encode", "message"),
    [
        (lambda text: b"", "the file is empty"),
        (lambda text: gzip.compress(text.encode())[:40], "compressed file is damaged"),
        (lambda text: text.replace("room", "pièce").encode("cp1252"), "line 6: .*UTF-8"),
    ],
)
def test_files_that_are_not_text(read, encode, message):
    with pytest.raises(bilevel.FormatError, match=message):
        read(encode=encode)


def test_the_auxiliary_file_is_found_or_asked_for(tmp_path):
    mps = tmp_path / "ramp.v2.mps.gz"
    with pytest.raises(bilevel.FormatError, match=r"ramp\.v2\.mps\.gz: cannot be read"):
        bilevel.read_mps(mps)
    mps.write_bytes(gzip.compress(MPS.encode()))
    with pytest.raises(bilevel.FormatError, match=r"no ramp\.v2\.aux or ramp\.v2\.txt"):
        bilevel.read_mps(mps)
    (tmp_path / "ramp.v2.txt").write_text(INDEXED, encoding="utf-8")
    assert_is_the_ramp(bilevel.read_mps(mps))


def test_a_model_that_was_read_can_be_cloned(read):
    assert_is_the_ramp(read().clone())
