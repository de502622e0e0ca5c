"""Give each run a process of its own, so that none can warm up, slow down or end another."""

from __future__ import annotations

import multiprocessing
import os
import sys
import time
from collections.abc import Callable
from typing import Any

from benchmarks.machine import peak_megabytes
from benchmarks.records import Claim, Record, Refused, Run, Unsupported

Prepare = Callable[[Run], tuple[int, Callable[[], Claim]]]

_LOADING = 300.0
"""Seconds allowed for imports and for making the case, which are not timed."""

_OVERRUN, _GRACE = 1.2, 3.0
"""A run is ended once it has taken this multiple of its time limit, and these seconds more."""


def _prepare(run: Run) -> tuple[int, Callable[[], Claim]]:
    # Imported here, so that the process which only waits loads no solver.
    from benchmarks.contenders import prepare

    return prepare(run)


def measure(run: Run, prepare: Prepare = _prepare, grace: float = _GRACE) -> Record:
    """Run in a new process. A crash or a timeout is a record like any other."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(run, prepare, sender), daemon=True)
    process.start()
    sender.close()
    scenarios, patience = run.scenarios, _LOADING
    try:
        while receiver.poll(patience):
            if isinstance(message := receiver.recv(), Record):
                process.join(grace)
                return message
            scenarios, patience = message, _OVERRUN * run.time_limit + grace
        return Record(run, Claim("timeout", note=f"ended after {patience:.0f} s"), scenarios)
    except EOFError:
        process.join()
        return Record(run, Claim("crashed", note=f"exit code {process.exitcode}"), scenarios)
    finally:
        process.kill()
        process.join()
        receiver.close()


def _child(run: Run, prepare: Prepare, sender: Any) -> None:
    # What a peer prints must not land in the table.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    scenarios, seconds = run.scenarios, None
    try:
        scenarios, work = prepare(run)
        sender.send(scenarios)
        started = time.perf_counter()
        claim = work()
        seconds = time.perf_counter() - started
    except Unsupported as reason:
        claim = Claim("skipped", note=str(reason))
    except Refused as reason:
        claim = Claim("refused", note=str(reason))
    except Exception as error:
        claim = Claim("crashed", note=f"{type(error).__name__}: {error}")
    except KeyboardInterrupt:
        return
    sender.send(Record(run, claim, scenarios, seconds, seconds and peak_megabytes()))
