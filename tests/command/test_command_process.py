"""What only a real process shows: its imports, streams, encodings and signals."""

import io
import json
import os
import signal
import subprocess
import sys

import pytest

COMMAND = [sys.executable, "-m", "bilevel_cli"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and C library")


def python(code):
    return subprocess.run([sys.executable, "-c", code], **PIPES, text=True, check=True)


def test_help_loads_nothing_heavy():
    run = python(
        "import sys, bilevel_cli\n"
        "for line in (['--help'], ['clear', '--help'], ['--version']): bilevel_cli.main(line)\n"
        "print(*sys.modules, file=sys.stderr)"
    )
    heavy = {"pyomo", "pandas", "numpy", "highspy", "pyscipopt", "matplotlib", "jinja2"}
    assert "compare" in run.stdout
    assert not heavy & set(run.stderr.split())


@posix
def test_json_is_alone_whatever_a_solver_prints_and_plots_stay_unloaded():
    run = python(
        "import ctypes, sys, bilevel_cli, formulations\n"
        "clear = formulations.clear\n"
        "def noisy(*given, **options):\n"
        "    ctypes.CDLL(None).printf(b'from C')\n"
        "    print('from Python', file=sys.__stdout__)\n"
        "    return clear(*given, **options)\n"
        "formulations.clear = noisy\n"
        "bilevel_cli.main('clear two_bus --design improved --json'.split())\n"
        "assert 'matplotlib' not in sys.modules"
    )
    assert json.loads(run.stdout)["status"] == "optimal"
    assert "from C" in run.stderr
    assert "from Python" in run.stderr


def test_an_ascii_console(bilevel, edited, awkward_names, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), "ascii")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", console)
        assert bilevel("clear --design improved", edited(awkward_names)).code == 0
    shown = console.buffer.getvalue().decode("ascii")
    assert r"_\u98a8&" in shown
    assert "-----" in shown


def test_a_closed_pipe_is_quiet_and_the_files_are_still_written(tmp_path):
    line = [*COMMAND, "clear", "two_bus", "--design", "improved", "--out", tmp_path / "saved"]
    with subprocess.Popen(line, **PIPES, text=True) as process:
        process.stdout.close()
        said = process.stderr.read()
    assert process.returncode == 0
    assert "Error" not in said
    assert (tmp_path / "saved" / "schedule.csv").exists()


@posix
def test_ctrl_c_gives_the_best_answer_so_far():
    line = "compare rts24 --samples 100 --designs improved,stochastic --method sos1 --json"
    with subprocess.Popen(
        [*COMMAND, *line.split()],
        **PIPES,
        text=True,
        # A shell starts its background jobs with Ctrl-C ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if line.startswith("improved: ") and "bound" in line)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    document = json.loads(out)
    assert "Traceback" not in err
    assert process.returncode == 3
    assert document["improved"]["status"] in ("feasible", "unknown")
    assert document["stochastic"]["status"] == "unknown"
