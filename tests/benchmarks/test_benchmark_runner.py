"""The runner survives its runs, and its checks can fail."""

import json
import os
import sys
import time
from dataclasses import replace

import pytest

from benchmarks import __main__ as command
from benchmarks import report
from benchmarks.isolation import measure
from benchmarks.records import Claim, Record, Run, disagreements
from benchmarks.suites import SUITES, cross
from benchmarks.targets import TARGETS


def misbehave(run):
    """Stands in for a contender, in the run's own process."""

    def work():
        if run.case == "exits":
            os._exit(3)
        if run.case == "hangs":
            time.sleep(600)
        if run.case == "raises":
            raise MemoryError("too large")
        return Claim("optimal", float(os.getpid()), note=str(len(b"x" * 200_000_000)))

    return 7, work


def record(cost, bound, contender="auto", status="optimal", seconds=1.0, **changes):
    run = replace(Run("a", 5, contender), **changes)
    return Record(run, Claim(status, cost, bound, True), run.scenarios, seconds, 100.0)


@pytest.mark.parametrize(
    ("case", "limit", "status", "note"),
    [
        ("exits", 60, "crashed", "exit code 3"),
        ("raises", 60, "crashed", "MemoryError: too large"),
        ("hangs", 0.1, "timeout", "ended after"),
    ],
)
def test_a_failure_is_a_record(case, limit, status, note):
    found = measure(Run(case, time_limit=limit), misbehave, grace=0.1)
    assert (found.claim.status, found.scenarios, found.seconds) == (status, 7, None)
    assert note in found.claim.note


def test_a_run_has_its_own_process_and_peak_memory():
    found = measure(Run("allocates"), misbehave)
    assert found.claim.cost != os.getpid()
    assert sys.platform == "win32" or 200 < found.megabytes < 300


def test_a_cost_below_a_bound_is_a_disagreement():
    proved = record(100.0, 99.9999)
    assert not disagreements([proved, record(120.0, 90.0, "pao", "feasible")])
    assert not disagreements([proved, record(90.0, 90.0, design="stochastic")])
    assert not disagreements([proved, record(90.0, 90.0, scenarios=6)])
    [found] = disagreements([proved, record(100.01, 100.01, "pao")])
    assert "auto reached 100, but pao says that nothing is below 100.01" in found
    assert disagreements([proved, record(99.0, None, "pao", "feasible")])
    assert disagreements([proved, record(None, None, "pao", "infeasible")])


def test_crossing_leaves_out_what_does_not_exist():
    runs = cross(["a"], [1], ["regions", "sos1", "big-m", "pao"], ["highs", "scip"])
    labels = ["regions, highs", "sos1, scip", "big-m, highs", "big-m, scip", "pao"]
    assert [run.label for run in runs] == labels
    assert not cross(["a"], [1], ["textbook"], designs=["stochastic"])


def test_a_target_is_met_only_by_a_verified_proof_that_is_fast_enough():
    target = TARGETS[0]
    ours, theirs = target.runs

    def met(seconds, **claim):
        own = Record(ours, replace(Claim("optimal", 5.0, 5.0, True), **claim), 100, seconds)
        return target.verdict({ours: own, theirs: replace(own, run=theirs, seconds=20.0)}).met

    assert met(0.09)
    assert not met(0.11)
    assert not met(0.09, bound=4.0)
    assert not met(0.09, verified=False)
    assert not target.verdict({}).met


def test_every_target_is_judged_in_the_table():
    records = {run: replace(record(5.0, 5.0), run=run) for run in SUITES["targets"]}
    table = report.markdown(records, TARGETS, "")
    assert table.count("| met |") + table.count("| missed |") == len(TARGETS)
    assert "not run" not in table


def test_names_stay_text(tmp_path):
    records = [record(1.0, -float("inf"), case="a|b $\\x$ <i>", scenarios=n) for n in (1, 2)]
    table = report.markdown({r.run: r for r in records}, (), "")
    assert r"| a\|b \$\\x\$ \<i\> | 1 |" in table
    assert json.loads(report.document(records, ""))["records"][0]["claim"]["bound"] is None
    report.plot_scaling(records, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("theirs", "code"),
    [
        (Claim("optimal", 1.0, 1.0), 0),
        (Claim("skipped"), 0),
        (Claim("optimal", 2.0, 2.0), 1),
        (Claim("timeout"), 1),
        (Claim("crashed"), 1),
    ],
)
def test_the_quick_suite_asserts_agreement(monkeypatch, tmp_path, theirs, code):
    def answer(run):
        return Record(run, theirs if run.contender == "pao" else Claim("optimal", 1.0, 1.0), 3, 1.0)

    monkeypatch.setattr(command, "measure", answer)
    assert command.main(["--out", str(tmp_path)]) == code


def test_an_interrupt_keeps_what_was_measured(monkeypatch, tmp_path):
    def answer(run):
        if run.contender == "sos1":
            raise KeyboardInterrupt
        return Record(run, Claim("optimal", 1.0, 1.0), 3, 1.0)

    monkeypatch.setattr(command, "measure", answer)
    assert command.main(["--out", str(tmp_path)]) == 130
    assert "| regions |" in (tmp_path / "results.md").read_text(encoding="utf-8")


def test_the_command_measures_a_case_and_names_one_that_is_missing(tmp_path, capsys):
    arguments = ["--cases", "two_bus", "nowhere", "--settle", "--out", str(tmp_path)]
    assert command.main(arguments) == 2
    written = json.loads((tmp_path / "results.json").read_text(encoding="utf-8"))
    good, bad = (each["claim"] for each in written["records"])
    assert (good["cost"], good["verified"]) == (pytest.approx(3520), True)
    assert bad["status"] == "refused"
    assert "nowhere" in bad["note"]
    assert "highspy" in written["versions"]
    assert "| two_bus | 2 | auto, settled | optimal | 3520.000 |" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("quick --cases a", "not both"),
        ("--scenarios 5", "need --cases"),
        ("--cases a --scenarios 0", "invalid positive_number"),
        ("--cases a --contenders sos1 --solvers highs", "no such contender"),
        ("--library missing", "not a folder"),
        ("--out .", "not empty"),
    ],
)
def test_bad_options_are_refused(monkeypatch, tmp_path, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "results.md").write_text("mine", encoding="utf-8")
    with pytest.raises(SystemExit, match="2"):
        command.main(arguments.split())
    assert message in capsys.readouterr().err
    assert [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()] == ["mine"]
