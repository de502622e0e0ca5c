"""The process's standard streams: kept free of solvers' chatter, and harmless when closed."""

import contextlib
import ctypes
import errno
import os
import sys
from collections.abc import Iterator
from typing import TextIO

_STDOUT, _STDERR = 1, 2


def prepare() -> None:
    """Make both streams take any text, whatever their encoding, and even if they are shut."""
    for name, descriptor in (("stdout", _STDOUT), ("stderr", _STDERR)):
        if getattr(sys, name) is None:
            _discard(descriptor)
            setattr(sys, name, os.fdopen(descriptor, "w", encoding="utf-8", closefd=False))
        stream = getattr(sys, name)
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def write(stream: TextIO, text: str) -> None:
    """Write and flush. A reader that has gone away, as `head` does, is no error."""
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        # What is still buffered would fail again, noisily, when Python exits.
        _discard(stream.fileno())
        # Windows reports a closed pipe as an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise


def _discard(descriptor: int) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


@contextlib.contextmanager
def stdout_diverted() -> Iterator[None]:
    """Send to standard error whatever Python, C libraries and child processes print."""
    sys.stdout.flush()
    kept = os.dup(_STDOUT)
    os.dup2(_STDERR, _STDOUT)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        # C holds text back when it writes to a pipe, and would release it after the diversion.
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
        os.dup2(kept, _STDOUT)
        os.close(kept)
