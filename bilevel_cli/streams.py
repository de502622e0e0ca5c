"""The process's standard streams: kept free of solvers' chatter, and harmless when closed."""

import contextlib
import ctypes
import errno
import os
import sys
from collections.abc import Iterator
from typing import TextIO

_STDOUT, _STDERR = 1, 2


def tolerate_any_text() -> None:
    """Spell out the characters that the console's encoding lacks, instead of failing on them."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def write(stream: TextIO, text: str) -> None:
    """Write and flush. A reader that has gone away, as `head` does, is no error."""
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        # What is still buffered would fail again, noisily, when Python exits.
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())
        # Windows reports a closed pipe as an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise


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
