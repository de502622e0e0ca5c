"""Wherever a study runs, and whatever becomes of its workers, the result is the serial one."""

import os
import runpy
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial

import pandas as pd
import pytest

import formulations
from formulations import StudyError, backtest, load_study, sweep
from formulations.studies.running import workers

# It has no main guard, and a design of its own. Every clearing leaves a line in a log.
SCRIPT = """
import formulations, networks

def logged(case):
    with open("cleared.log", "a") as log:
        print(case.loads["demand"].sum(), file=log)
    return formulations.improved(case)

found = formulations.sweep(
    networks.load_case("two_bus"),
    logged,
    demand_scale=[0.8 + step / 100 for step in range(10)],
    workers=WORKERS,
    checkpoint=CHECKPOINT,
    progress=lambda state: print(state.done, flush=True),
)
"""


def assert_same(table, serial):
    pd.testing.assert_frame_equal(
        table.drop(columns="seconds"), serial.drop(columns="seconds"), check_exact=True
    )


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
def test_a_local_study_is_interrupted_and_resumes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script, log = tmp_path / "study.py", tmp_path / "cleared.log"
    script.write_text("WORKERS, CHECKPOINT = 2, 'study'" + SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    usual_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen([sys.executable, script], preexec_fn=usual_ctrl_c, **pipes) as process:
        next(line for line in process.stdout if int(line) >= 3)
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=60)
    assert errors.strip().endswith("KeyboardInterrupt")
    saved = load_study("study").table
    assert 3 <= len(saved) < 10

    log.unlink()
    script.write_text(SCRIPT)
    resumed = runpy.run_path(script, {"WORKERS": 1, "CHECKPOINT": "study"}, "__main__")["found"]
    cleared = {round(float(line) / 170, 2) for line in log.read_text().split()}
    assert cleared == set(resumed.table["demand_scale"].round(2)) - set(
        saved["demand_scale"].round(2)
    )
    serial = runpy.run_path(script, {"WORKERS": 1, "CHECKPOINT": None})["found"]
    assert_same(resumed.table, serial.table)


def test_a_dask_cluster_that_loses_a_worker_gives_the_serial_result(two_bus, windy_days, tmp_path):
    distributed = pytest.importorskip("distributed")
    study = partial(
        backtest, two_bus, windy_days(2), "improved", samples=10, end="2021-03-02T11:00"
    )
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with ExitStack() as stack:
        cluster = stack.enter_context(distributed.LocalCluster(n_workers=0, **loopback))
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--nthreads=1", "--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"]
        processes = [subprocess.Popen(command, cwd=tmp_path) for _ in range(2)]
        for process in processes:
            stack.callback(process.wait)
            stack.callback(process.kill)
        serial = study(workers=1)
        cluster.wait_for_workers(2, timeout=120)

        def end_a_worker(state):
            if state.done >= 4:
                processes[0].kill()

        found = study(cluster=address, progress=end_a_worker)
        assert len(cluster.scheduler.workers) == 1
    assert found.hours == 12
    assert_same(found.table, serial.table)
    pd.testing.assert_frame_equal(found.schedules, serial.schedules, check_exact=True)


def test_a_scheduler_that_ends_while_the_caller_is_busy(two_bus, monkeypatch, tmp_path):
    distributed = pytest.importorskip("distributed")
    clients, connect = [], distributed.Client

    def keep_client(*address, **options):
        clients.append(connect(*address, **options))
        return clients[-1]

    def end_the_scheduler(state):
        if state.done and clients[0].status == "running":
            cluster.close()
            while clients[0].status != "closed":
                time.sleep(0.1)

    monkeypatch.setattr(distributed, "Client", keep_client)
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 2)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, **loopback
    )
    with cluster, pytest.raises(StudyError, match="lost its workers"):
        sweep(
            two_bus,
            demand_scale=[0.5 + step / 50 for step in range(20)],
            cluster=cluster.scheduler_address,
            checkpoint=tmp_path / "study",
            progress=end_the_scheduler,
        )
    assert len(load_study(tmp_path / "study").table)


def test_a_local_worker_that_dies_is_reported(two_bus, tmp_path):
    with pytest.raises(StudyError, match=r"lost its workers.* run the study again to resume"):
        sweep(
            two_bus,
            lambda _: os._exit(1),
            demand_scale=[1, 2],
            workers=2,
            checkpoint=tmp_path / "s",
        )


def test_a_cluster_that_does_not_answer(two_bus, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(StudyError, match="No Dask scheduler answers"):
            sweep(two_bus, demand_scale=1, cluster=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_a_cluster_needs_the_extra(two_bus, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(StudyError, match=r"bilevel-clearing\[dask\]"):
        sweep(two_bus, demand_scale=1, cluster="never contacted")


def test_a_fault_in_a_design_ends_the_study_and_keeps_what_was_done(two_bus, tmp_path):
    def faulty(case):
        if case.loads["demand"].sum() < 170:
            raise ZeroDivisionError
        return formulations.conventional(case)

    with pytest.raises(ZeroDivisionError):
        sweep(two_bus, faulty, demand_scale=[1, 0.5], workers=1, checkpoint=tmp_path / "study")
    assert load_study(tmp_path / "study").table["demand_scale"].tolist() == [1]


def test_a_worker_that_is_ended_while_it_imports_leaks_nothing():
    script = """
import os
from formulations.studies.running.workers import Workers

def importing():
    import formulations
    os._exit(1)

class Task:
    def __reduce__(self):
        return importing, ()

with Workers(2).start(2) as pool:
    print(type(pool.submit(Task()).exception()).__name__)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr) == ("TerminatedWorkerError", "")
