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
    try:
        with _libraries().limit(limits=1, user_api="blas"):
            yield
    finally:
        _HOLDER.release()


@cache
def _libraries() -> Any:
    """Finding the loaded libraries takes longer than a small solve, so it is done once."""
    return ThreadpoolController()
