"""Bad input, markets with no solution, and faults of our own."""

import errno
from pathlib import Path

import pytest

import formulations
from bilevel import Progress
from bilevel_cli import progress

BAD = {
    "compare rts42": "rts24",
    "compare two_bus --designs improvd": "Did you mean 'improved'?",
    "compare two_bus --designs ,": "at least one design",
    "compare two_bus --gap nan": "--gap",
    "compare two_bus --samples many": "must be a whole number",
    "compare two_bus --method regoins": "'--method': 'regoins' is not one of",
    "compare two_bus --design improved": "Use --designs",
    "clear two_bus --design improved --report r.html": "for compare, strategic, misreport",
    "clear two_bus --design improved --out saved.csv": "Name a folder",
    "strategic two_bus --farm WP --forecast-bias 1.2": "quantity is its report",
    "--gap 0.1 compare two_bus": "after the command",
    "compare two_bus --time-limit -1": "--time-limit",
    "compare two_bus --method magic": "regions",
    "compare two_bus --solver magic": "highs",
    "compare two_bus --scenarios absent.csv": "absent.csv",
    "compare rts24 --samples 0": "samples",
    "compare two_bus --report units.csv": ".html",
    "compare two_bus --colour": "--colour",
    "clear two_bus": "--design",
    "clear two_bus --design conventional --caps WP": "FARM=MW",
    "clear two_bus --design conventional --caps WP=lots": "'lots' is not a number",
    "clear two_bus --design conventional --caps WP=1,WP=2": "twice",
    "clear two_bus --design conventional --caps [/x]=1": "'[/x]'",
    "clear two_bus --design improved --caps WP=1": "conventional",
    "clear two_bus --design improved --payment discriminatory": "setpoint",
    "clear two_bus --design crps": "nothing to score",
    "strategic two_bus --farm WQ": "'WP'",
    "solve absent.mps": "absent.mps",
    "sweep two_bus --demand-scale 2:1:1": "FROM:TO:STEP",
    "sweep two_bus --demand-scale 0:1:1e-9": "longer steps",
    "sweep rts24 --samples 2.5": "samples",
    "sweep two_bus --demand-scale 1 --out d --checkpoint d/kept": "apart",
    "backtest rts24 absent.csv": "absent.csv",
    "init two_bus mine --farm 9=10": "no bus '9'",
    "init two_bus mine --premium 0.2": "--farm",
    "papers nobody": "pineda",
    "claer": "clear",
}


@pytest.mark.parametrize(("line", "cause"), BAD.items())
def test_bad_input_is_named(bilevel, line, cause):
    run = bilevel(line, "--json")
    assert run.code == 2
    assert cause in run.err
    assert cause in run.json["error"]
    assert not list(Path().iterdir())


def test_a_bad_cell_is_located(bilevel, edited):
    case = edited({"G2,1,110": "G2,1,much"})
    run = bilevel("compare", case)
    assert (run.code, run.out) == (2, "")
    assert "units.csv, row 3, column 'capacity'" in run.err
    (fault,) = bilevel("compare --json", case).json["faults"]
    assert (fault["row"], fault["column"]) == (3, "capacity")


@pytest.mark.parametrize("command", ["clear --design improved", "compare", "strategic --farm WP"])
def test_an_infeasible_market_says_where(bilevel, short_of_power, command):
    shown, run = bilevel(command, short_of_power), bilevel(command, short_of_power, "--json")
    assert shown.code == run.code == 3
    assert "day-ahead" in shown.err
    found = run.json.get("improved", run.json)
    assert (found["status"], found["stage"], found["verified"]) == (
        "infeasible",
        "day-ahead",
        False,
    )
    assert found["quantity" if "strategic" in command else "expected_cost"] is None


def test_the_other_designs_are_shown_when_one_fails(bilevel, edited):
    run = bilevel("compare --report r.html", edited({",200": ","}))
    assert run.code == 3
    assert run.row("conventional")[-1] == "infeasible"
    assert run.row("improved")[1] == "3,520.00"
    assert "'low'" in run.err
    assert "No schedule was found for conventional" in Path("r.html").read_text("utf-8")


@pytest.mark.parametrize(
    "line",
    [
        "compare two_bus --report taken.html",
        "compare two_bus --report taken.html/r.html",
        "compare two_bus --report folder.html --overwrite",
        "clear two_bus --design improved --out taken.html --overwrite",
        "strategic two_bus --farm WP --report taken.html",
        "sweep two_bus --demand-scale 1 --report taken.html",
        "backtest rts24 synthetic --out taken.html",
    ],
)
def test_destinations_are_refused_before_any_work(bilevel, monkeypatch, line):
    monkeypatch.setattr(formulations, line.split()[0], lambda *_, **__: pytest.fail("it ran"))
    Path("taken.html").write_text("mine", "utf-8")
    Path("folder.html").mkdir()
    assert bilevel(line).code == 2
    assert Path("taken.html").read_text("utf-8") == "mine"


@pytest.mark.parametrize("out", ["case", "."])
def test_an_outcome_never_replaces_a_users_case(bilevel, out):
    bilevel("init two_bus case")
    Path("case/notes.md").write_text("mine", "utf-8")
    run = bilevel("clear case --design improved --overwrite --out", out)
    assert (run.code, run.out) == (2, "")
    assert Path("case/notes.md").read_text("utf-8") == "mine"


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_full_disk_does_not_lose_the_answer(bilevel, monkeypatch):
    monkeypatch.setattr(formulations.Outcome, "save", raising(OSError(errno.ENOSPC, "No space")))
    run = bilevel("clear two_bus --design improved --out saved --json")
    assert (run.code, run.json["status"]) == (2, "optimal")
    assert "No space" in run.err


@pytest.mark.parametrize(
    ("error", "words"),
    [(ValueError("shapes differ"), "fault in bilevel-clearing"), (ImportError("no"), "Install")],
)
def test_a_fault_of_ours_is_not_blamed_on_the_input(bilevel, monkeypatch, error, words):
    monkeypatch.setattr(formulations, "compare", raising(error))
    run = bilevel("compare two_bus --json")
    assert run.code == 1
    assert words in run.json["error"]


def test_an_interrupted_study_says_how_to_resume(bilevel, monkeypatch):
    monkeypatch.setattr(formulations, "sweep", raising(KeyboardInterrupt()))
    run = bilevel("sweep two_bus --demand-scale 1 --checkpoint kept")
    assert run.code == 130
    assert "same command to resume" in run.err


def test_the_live_line():
    ticker = progress.Ticker("improved")
    ticker.solving(Progress(1.0, 8700.0, None, None))
    assert str(ticker).endswith("incumbent 8,700.00, bound -, gap -")
    ticker.solving(Progress(2.0, 8700.0, 8613.0, 0.01))
    assert str(ticker).endswith("incumbent 8,700.00, bound 8,613.00, gap 1.00%")
    for done, seconds in ((2, 0.0), (3, 30.0), (5, 40.0)):
        ticker.studying(formulations.StudyProgress(done=done, total=20, resumed=2, seconds=seconds))
    assert str(ticker).endswith("5 of 20 done (2 resumed), about 1 min 15 s left")


def test_costs_beyond_a_solver_do_not_make_a_market_infeasible(bilevel, tmp_path):
    """Load can be shed and wind spilled, so there is a solution, which SCIP cannot see."""
    tables = {
        "units": "name,bus,capacity,cost,slope,up_limit,down_limit\n"
        "coal,a,1e9,1e-6,1e-7,,\ngas,b,80,5e6,0,10,10\n",
        "loads": "name,bus,demand,shed_cost\ntown,b,130,1e7\n",
        "wind": "name,bus,capacity,mean,std\nhill,a,60,0.5,0.2\n",
        "lines": "name,from_bus,to_bus,reactance,capacity\nab,a,b,0.1,120\n",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text, "utf-8")
    assert (
        bilevel("clear . --design conventional --samples 5 --json").json["status"] != "infeasible"
    )


def test_ctrl_c_while_pricing_still_shows_the_schedule(bilevel, monkeypatch):
    from bilevel import Result

    limits, least_duals = [], Result.least_duals

    def interrupted_once(result, *constraints, **options):
        limits.append(options["time_limit"])
        if len(limits) == 1:
            raise KeyboardInterrupt
        return least_duals(result, *constraints, **options)

    monkeypatch.setattr(Result, "least_duals", interrupted_once)
    shown = bilevel("clear two_bus --design improved --json").json
    assert shown["expected_cost"] == pytest.approx(3520)
    assert limits[:2] == [None, 0.5]
