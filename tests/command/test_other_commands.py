"""solve, cases, init, papers, sweep and backtest."""

from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import networks
from bilevel_cli import values

# The leader minimises x - 4y. The follower minimises y, with y >= 3 - x, y <= 2x, 2x + y <= 12 and
# 3x - 2y <= 4: Bard's textbook example, whose optimum is x = y = 4.
MPS = """NAME bard
ROWS
 N cost
 G a
 G b
 L c
 L d
COLUMNS
 x cost 1 a 1
 x b 2 c 2
 x d 3
 y cost -4 a 1
 y b -1 c 1
 y d -2
RHS
 rhs a 3 c 12
 rhs d 4
ENDATA
"""
AUX = "N 1\nM 4\nLC 1\nLR 0\nLR 1\nLR 2\nLR 3\nLO 1\nOS 1\n"
GRID = """function mpc = pair
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 100 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 200 0];
mpc.branch = [1 2 0 0.1 0 60 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 30 0];
"""


def test_solve(bilevel):
    Path("bard.mps").write_text(MPS, "utf-8")
    Path("bard.aux").write_text(AUX, "utf-8")
    document = bilevel("solve bard.mps bard.aux --json").json
    assert (document["status"], document["verified"]) == ("optimal", True)
    assert (document["objective"], document["bound"]) == approx((-12, -12))
    assert document["values"] == approx({"x": 4, "y": 4})
    shown = bilevel("solve bard.mps")
    assert "The objective is -12." in shown.words
    assert shown.row("y") == ["y", "4"]


def test_solve_with_no_solution(bilevel):
    Path("bard.mps").write_text(MPS.replace("a 3", "a 30"), "utf-8")
    Path("bard.aux").write_text(AUX, "utf-8")
    run = bilevel("solve bard.mps --json")
    assert (run.code, run.json["status"], run.json["objective"]) == (3, "infeasible", None)
    assert "infeasible" in bilevel("solve bard.mps").out


def test_version_and_help(bilevel):
    assert bilevel("--version").out == f"bilevel-clearing {version('bilevel-clearing')}\n"
    run = bilevel("")
    assert run.code == 0
    for command in ("compare", "clear", "strategic", "solve", "sweep", "backtest", "cases"):
        assert command in run.out
        assert "--json" in bilevel(command, "--help").out


def test_cases(bilevel):
    assert list(bilevel("cases --json").json) == list(networks.bundled_cases().index)
    assert "IEEE" in bilevel("cases").row("rts24")


def test_a_grid_file_clears_as_it_is(bilevel):
    Path("pair.m").write_text(GRID, "utf-8")
    run = bilevel("clear pair.m --design conventional --dc-model powermodels --json")
    assert run.json["expected_cost"] == approx(60 * 10 + 40 * 30)
    assert run.json["prices"] == approx({"1": 10, "2": 30})
    assert "power flow. It costs 1,800.00" in bilevel("clear pair.m --design conventional").words


@pytest.mark.parametrize("target", ["mine", "mine.xlsx"])
def test_a_grid_file_becomes_an_improved_dispatch_in_two_commands(bilevel, target):
    Path("pair.m").write_text(GRID, "utf-8")
    run = bilevel("init pair.m", target, *["--farm", "2=50", "--mean", "30%", "--shed-cost", "700"])
    assert "Load is shed at 700 per MWh. These are assumptions" in run.words
    assert f"bilevel compare {target}" in run.words
    case = networks.load_case(target)
    assert case.wind.loc["W2", ["bus", "capacity", "mean"]].tolist() == ["2", 50, 0.3]
    assert case.loads["shed_cost"].tolist() == [700]
    cleared = bilevel("clear --design improved --samples 10 --json", target).json
    assert cleared["status"] == "optimal"
    assert cleared["expected_cost"] < 60 * 10 + 40 * 30


def test_init_copies_a_bundled_case_once(bilevel):
    assert bilevel("init two_bus mine --json").json["farms"] == {"WP": 50}
    assert bilevel("init three_node mine").code == 2
    assert networks.load_case("mine").units.index.tolist() == ["G1", "G2", "G3"]


def test_init_claims_no_assumption_for_a_case_with_its_own_offers(bilevel):
    run = bilevel("init rts24 mine --farm 3=100 --premium 50% --json")
    assert set(run.json["assumed"].values()) == {None}
    assert "not used" in run.err


def test_a_repeated_list_option_adds_to_the_list(bilevel):
    run = bilevel("compare two_bus --designs stochastic --designs conventional --gap 1% --json")
    assert list(run.json) == ["stochastic", "conventional"]


def test_papers(bilevel):
    rows = bilevel("papers cory-wright --json").json["cory-wright"]
    assert (rows[0]["published"], rows[-1]["published"]) == (None, 0)
    assert rows[-1]["ours"] == approx(0, abs=1e-3)
    assert "[1] claim: at least 0" in bilevel("papers cory-wright").out


def test_sweep(bilevel):
    line = "sweep two_bus --demand-scale 100%,1.1 --workers 1 --checkpoint kept"
    run = bilevel(line, "--settlement", "--audit", "--out", "costs.csv")
    assert run.row("1") == ["1", "3,720.00", "3,184.00", "3,520.00"]
    # 17 MW more from G2, at 30, leave the saving at 200.
    assert run.row("1.1")[1::2] == ["4,230.00", "4,030.00"]
    assert "saves from 4.7% to 5.4% on conventional dispatch, most at demand scale 1." in run.words
    assert "stochastic 24.00 40.0% 200.00" in run.words
    assert "stochastic 0 of 2 0 of 2 2 of 2" in run.words
    saved = pd.read_csv("costs.csv")["expected_cost"].tolist()
    assert [row["expected_cost"] for row in bilevel(line, "--json").json["table"]] == approx(saved)
    assert bilevel(line, "--gap", "0.1").code == 2


def test_a_sweep_records_points_without_a_solution(bilevel):
    run = bilevel("sweep two_bus --demand-scale 1,9 --designs conventional --workers 1")
    assert (run.code, run.row("9")) == (0, ["9", "infeasible"])
    assert "1 proved optimal and 1 without a solution" in run.words
    nothing = bilevel("sweep two_bus --demand-scale 8,9 --workers 1 --report r.html")
    assert nothing.code == 3
    assert "No design has a solution" in Path("r.html").read_text("utf-8")


def test_backtest(bilevel):
    line = "backtest rts24 synthetic --samples 5 --start 2021-03-05T22:00 --end 2021-03-06T00:00"
    line += " --designs conventional,improved --workers 1 --checkpoint kept"
    document = bilevel(line, "--json", "--out", "tables").json
    hours = pd.read_csv("tables/table.csv").pivot(index="time", columns="design")["realised_cost"]
    saving = (hours["conventional"] - hours["improved"]).sum()
    assert (len(hours), document["summary"]["improved"]["saving"]) == (3, approx(saving))
    run = bilevel(line, "--audit", "--settlement", "--report", "r.html")
    finding = f"would have {'saved' if saving > 0 else 'cost'} {abs(saving):,.0f} "
    assert finding in run.words
    assert finding in Path("r.html").read_text("utf-8")
    assert "improved 3 of 3" in run.words
    assert run.row("W5")[2] == f"{document['profits']['improved']['W5']:,.0f}"


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("0.2, 38%", [0.2, 0.38]),
        ("0.1:0.35:0.1", [0.1, 0.2, 0.3]),
        ("10%:30%:10%,1", [0.1, 0.2, 0.3, 1]),
    ],
)
def test_lists_of_values_are_exact(text, numbers):
    assert values.numbers(text, "--demand-scale") == numbers


@pytest.mark.parametrize(
    ("given", "pairs"),
    [
        (["a=1, b = 2", "c=3,"], {"a": "1", "b": "2", "c": "3"}),
        (["Horns Rev, phase 2=10,01=5"], {"Horns Rev, phase 2": "10", "01": "5"}),
        (["=SUM(A1)=4"], {"=SUM(A1)": "4"}),
    ],
)
def test_names_in_pairs_may_hold_commas_and_signs(given, pairs):
    assert values.pairs(given, "--caps", "FARM=MW") == pairs
