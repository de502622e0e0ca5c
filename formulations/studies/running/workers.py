"""Where a study's points are computed: in this process, in local ones, or on a Dask cluster."""

import gc
import importlib
import multiprocessing
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any, TypeAlias

from threadpoolctl import ThreadpoolController

from formulations.errors import DesignError
from formulations.studies.errors import StudyError
from formulations.studies.running.checkpoint import Record, installed_release

Task: TypeAlias = Callable[[], Record]

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# A local worker with nothing to do leaves, so none outlives a parent that was killed.
_IDLE_SECONDS = 20
_CONNECT_SECONDS = 10
# A Dask worker may have many threads, and Pyomo builds one model at a time.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Pool:
    """`capacity` is how many tasks it should hold now, and `losses` how it says a worker died."""

    submit: Callable[[Task], "Future[Record]"]
    capacity: Callable[[], int]
    losses: tuple[type[BaseException], ...] = ()


@dataclass(frozen=True)
class Workers:
    """A `count` of local processes (None for one a core), or the address of a `cluster`."""

    count: int | None = None
    cluster: str | None = None

    def __post_init__(self) -> None:
        if self.count is not None and not (isinstance(self.count, Integral) and self.count > 0):
            raise DesignError(f"workers must be a whole number, 1 or more, not {self.count!r}.")
        if self.cluster is not None and self.count is not None:
            raise DesignError("Give workers or a cluster, not both: a cluster has its own workers.")
        if self.cluster is not None and not (isinstance(self.cluster, str) and self.cluster):
            raise DesignError("cluster must be a Dask scheduler's address, as in tcp://host:8786.")

    def start(self, tasks: int) -> AbstractContextManager[Pool]:
        """A pool for this many tasks. Leaving it abandons whatever is still running."""
        if self.cluster is not None:
            return _cluster(self.cluster)
        import loky

        count = min(self.count or loky.cpu_count(), tasks)
        return _processes(count) if count > 1 else nullcontext(Pool(_compute_here, lambda: 1))


def _compute(task: Task, release: str) -> Record:
    if release != installed_release():
        raise StudyError(
            f"A worker has bilevel-clearing {installed_release()}, and the study was started "
            f"with {release}. Install the same release everywhere."
        )
    # Threaded BLAS sums in an order that depends on the machine, and would change last digits.
    with _ONE_AT_A_TIME, _libraries().limit(limits=1, user_api="blas"):
        return task()


def _compute_in_worker(task: Task, release: str) -> Record:
    _spare_the_imports()
    return _compute(task, release)


@cache
def _spare_the_imports() -> None:
    """What a worker has imported lives to its end, so the collector need not visit it again."""
    gc.freeze()


@cache
def _libraries() -> Any:
    """Finding the loaded libraries takes longer than a small task, so it is done once."""
    return ThreadpoolController()


def _compute_here(task: Task) -> "Future[Record]":
    future: Future[Record] = Future()
    try:
        future.set_result(_compute(task, installed_release()))
    except Exception as error:
        future.set_exception(error)
    return future


@contextmanager
def _processes(count: int) -> Iterator[Pool]:
    """loky's fresh interpreters, unlike those of multiprocessing, never run the user's script."""
    import loky

    # Nested, so that it is sent by value and runs before the worker imports this package.
    def prepare() -> None:
        # Ctrl-C reaches every process of a terminal. It is for the parent to act on.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        # Pyomo makes a system-wide lock on import, which a killed worker would leak.
        system_wide = multiprocessing.Lock
        vars(multiprocessing)["Lock"] = threading.Lock
        importlib.import_module("pyomo.common.dependencies")
        vars(multiprocessing)["Lock"] = system_wide

    executor = loky.ProcessPoolExecutor(
        count, timeout=_IDLE_SECONDS, initializer=prepare, env=dict.fromkeys(_THREAD_COUNTS, "1")
    )
    try:
        yield Pool(
            lambda task: executor.submit(_compute_in_worker, task, installed_release()),
            lambda: 2 * count,
            (BrokenExecutor,),
        )
    finally:
        executor.shutdown(kill_workers=True)


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    """The scheduler itself gives a lost worker's tasks to the others."""
    try:
        import distributed
    except ImportError:
        raise StudyError(
            "Running on a cluster needs Dask. Install it: pip install 'bilevel-clearing[dask]'"
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StudyError(f"No Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            waiting = f"The cluster at {address} has no workers yet. The study waits for one."
            warnings.warn(waiting, stacklevel=2)
        executor = client.get_executor(pure=False)

        def submit(task: Task) -> "Future[Record]":
            with _while_connected(client):
                future: Future[Record] = executor.submit(_compute, task, installed_release())
            return future

        def capacity() -> int:
            with _while_connected(client):
                return 2 * max(len(client.nthreads()), 1)

        closed = distributed.comm.CommClosedError
        yield Pool(submit, capacity, (distributed.KilledWorker, closed, CancelledError, _Cut))


class _Cut(Exception):
    """The connection to the scheduler is gone."""


@contextmanager
def _while_connected(client: Any) -> Iterator[None]:
    """A client that has lost its scheduler fails in whatever way the call happens to lead to."""
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError) or client.scheduler is None or client.status != "running":
            raise _Cut from error
        raise
