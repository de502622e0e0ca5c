"""Time limits, Ctrl-C and progress."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import pytest

import bilevel
from bilevel.methods import sos1
from bilevel.methods.branching import attempts
from bilevel.reductions import scenarios
from tests.engine.models import market_split, newsvendor, price_offer

both_solvers = pytest.mark.parametrize("method", ["big-m", "sos1"])


def after_reports(count, action):
    seen = []

    def progress(report):
        seen.append(report)
        if len(seen) == count:
            action()

    return progress


@both_solvers
def test_a_time_limit_gives_the_best_answer_and_its_bound(method):
    result = bilevel.solve(market_split(), method, time_limit=1)
    assert (result.status, result.verified, result.interrupted) == ("feasible", True, False)
    assert 1 - 1e-6 <= result.bound < result.objective
    assert "time limit" in result.notes[-1]


@pytest.mark.parametrize("method", ["auto", "big-m", "sos1"])
def test_no_time_at_all_claims_nothing(method):
    result = bilevel.solve(market_split(), method, time_limit=0)
    assert (result.status, result.objective) == ("unknown", None)


@both_solvers
def test_ctrl_c_gives_the_best_answer_and_prints_nothing(method, capfd):
    progress = after_reports(3, lambda: signal.raise_signal(signal.SIGINT))
    result = bilevel.solve(market_split(), method, progress=progress)
    assert (result.status, result.verified, result.interrupted) == ("feasible", True, True)
    assert result.bound < result.objective
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert capfd.readouterr() == ("", "")


@both_solvers
def test_a_second_ctrl_c_raises(method):
    def twice():
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        bilevel.solve(market_split(), method, progress=after_reports(3, twice))
    assert bilevel.solve(price_offer(), method).objective == 1600


def test_a_loose_gap_stops_early_and_says_how_far_off_it_is():
    result = bilevel.solve(market_split(), gap=0.999)
    assert result.status == "optimal"
    assert 0 < result.gap <= 0.999


@both_solvers
def test_progress_is_in_the_users_sense_and_ends_with_the_result(method):
    reports = []
    result = bilevel.solve(price_offer(), method, progress=reports.append)
    assert reports[-1] == bilevel.Progress(result.seconds, 1600, 1600, 0)
    assert all(r.incumbent is None or r.incumbent <= 1600 + 1e-3 for r in reports)
    assert all(r.bound is None or r.bound >= 1600 - 1e-3 for r in reports)


def test_solves_in_threads():
    models = [price_offer() for _ in range(6)]
    with ThreadPoolExecutor(3) as pool:
        results = pool.map(bilevel.solve, models, ["sos1", "big-m"] * 3)
    assert [result.objective for result in results] == [1600] * 6


def test_importing_the_engine_loads_no_heavy_package():
    code = (
        "import sys, bilevel; bilevel.solve\n"
        "print({'networkx', 'pyscipopt', 'pandas'} & set(sys.modules))"
    )
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert output.stdout == "set()\n"


def test_too_many_scenarios_to_write_out_still_leave_an_answer(monkeypatch):
    """Time runs out as the full program starts, so the answer is the mean demand's: 21."""
    solve = sos1.solve

    def hurried(problem, settings):
        many = len(problem.stages[0].probabilities) > 1
        return solve(problem, replace(settings, deadline=0) if many else settings)

    monkeypatch.setattr(sos1, "METHOD", replace(sos1.METHOD, solve=partial(attempts, hurried)))
    monkeypatch.setattr(scenarios, "_WRITABLE", 2)
    result = bilevel.solve(newsvendor(), "sos1")
    assert (result.status, result.bound) == ("feasible", None)
    assert result.objective == pytest.approx(4 * (0.2 * 10 + 0.5 * 20 + 0.3 * 21) - 21)
