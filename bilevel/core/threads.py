"""Keep linear algebra on one thread: on many small matrices, more threads only wait."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_HOLDER = threading.Lock()


@contextmanager
def one_thread() -> Iterator[None]:
    """The limit is the whole process's, so of solves that overlap only the first sets it."""
    if not _HOLDER.acquire(blocking=False):
        yield
        return
    several = []
    try:
        for library in _libraries():
            if (count := library.get_num_threads()) not in (1, None):
                several.append((library, count))
                library.set_num_threads(1)
        yield
    finally:
        for library, count in several:
            library.set_num_threads(count)
        _HOLDER.release()


@cache
def _libraries() -> list[Any]:
    """Finding the loaded libraries takes longer than a small solve, so it is done once."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
