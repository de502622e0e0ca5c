"""Compute the points that a checkpoint lacks."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from itertools import islice

from formulations.studies.errors import StudyError
from formulations.studies.running.checkpoint import Checkpoint, Record
from formulations.studies.running.workers import Pool, Task, Workers

# How often to wake while waiting: to notice new workers, and Ctrl-C on Windows.
_POLL_SECONDS = 1.0


@dataclass(frozen=True)
class StudyProgress:
    """`done` of `total` points are saved. `resumed` of them were, `seconds` ago, at the start."""

    done: int
    total: int
    resumed: int
    seconds: float


def run(
    checkpoint: Checkpoint,
    task_at: Callable[[int], Task],
    workers: Workers,
    progress: Callable[[StudyProgress], None] | None,
    in_order: bool = False,
) -> None:
    """Compute and save `task_at(position)` for each position that is not yet saved.

    If they are `in_order`, a task is asked for only once the one before it has been saved.
    """
    started, total, finished = time.perf_counter(), checkpoint.header.total, checkpoint.finished()

    def report(done: int) -> None:
        if progress is not None:
            progress(StudyProgress(done, total, len(finished), time.perf_counter() - started))

    done = len(finished)
    report(done)
    if done == total:
        return
    missing = (position for position in range(total) if position not in finished)
    with workers.start(1 if in_order else total - done) as started_pool:
        pool = replace(started_pool, capacity=lambda: 1) if in_order else started_pool
        try:
            for saved in _save_as_finished(checkpoint, pool, task_at, missing):
                done += saved
                report(done)
        except pool.losses as error:
            raise _lost(checkpoint, done) from error


def _save_as_finished(
    checkpoint: Checkpoint, pool: Pool, task_at: Callable[[int], Task], positions: Iterator[int]
) -> Iterator[int]:
    """Yield how many points were just saved. Only a few tasks exist at any time."""
    running: dict[Future[Record], int] = {}
    while True:
        for position in islice(positions, max(pool.capacity() - len(running), 0)):
            running[pool.submit(task_at(position))] = position
        if not running:
            return
        ended = wait(running, _POLL_SECONDS, FIRST_COMPLETED).done
        # A failure is raised last, so that what finished beside it is kept.
        for future in sorted(ended, key=lambda f: f.cancelled() or f.exception() is not None):
            checkpoint.save(running.pop(future), future.result())
        if ended:
            yield len(ended)


def _lost(checkpoint: Checkpoint, done: int) -> StudyError:
    kept = (
        "Give a checkpoint to keep finished points."
        if checkpoint.temporary
        else f"They are in {checkpoint.path}: run the study again to resume."
    )
    return StudyError(
        "The study lost its workers, as happens when memory runs out or a cluster goes down. "
        f"{done:,} of {checkpoint.header.total:,} points were finished. {kept}"
    )
