"""How a long run is going, on standard error: a live line on a terminal, a log elsewhere."""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rich.console import Console
from rich.live import Live
from rich.text import Text

from bilevel_cli import streams
from bilevel_cli.views import numerals

if TYPE_CHECKING:
    import bilevel
    from formulations import StudyProgress

_LOG_AFTER = 2.0
"""Seconds. A run that ends sooner leaves nothing in a log."""
_LOG_AT_LEAST_EVERY = 60.0


class Ticker:
    """The latest news of a run. It is shown by the clock, however often a method reports."""

    def __init__(self, task: str) -> None:
        self._first: StudyProgress | None = None
        self.start(task)

    def start(self, task: str) -> None:
        self._task, self._news, self._started = task, "", time.monotonic()

    def solving(self, progress: bilevel.Progress) -> None:
        self._news = (
            f", incumbent {numerals.amount(progress.incumbent)}, "
            f"bound {numerals.amount(progress.bound)}, gap {numerals.gap(progress.gap)}"
        )

    def studying(self, progress: StudyProgress) -> None:
        news = f", {progress.done:,} of {progress.total:,} done"
        if progress.resumed:
            news += f" ({progress.resumed:,} resumed)"
        if self._first is None and progress.done > progress.resumed:
            self._first = progress
        # The pace is taken from the first finished point on: before it, workers were starting.
        if self._first and self._first.done < progress.done < progress.total:
            pace = (progress.seconds - self._first.seconds) / (progress.done - self._first.done)
            news += f", about {numerals.clock(pace * (progress.total - progress.done))} left"
        self._news = news

    def __str__(self) -> str:
        return f"{self._task}: {numerals.clock(time.monotonic() - self._started)}{self._news}"


@contextlib.contextmanager
def ticking(task: str) -> Iterator[Ticker]:
    ticker, screen = Ticker(task), Console(stderr=True)
    if screen.is_interactive:
        live = Live(
            console=screen,
            get_renderable=lambda: Text(str(ticker), "dim", no_wrap=True, overflow="crop"),
            transient=True,
            redirect_stdout=False,
        )
        with live:
            yield ticker
        return
    ended = threading.Event()
    log = threading.Thread(target=_log, args=(ticker, ended), daemon=True)
    log.start()
    try:
        yield ticker
    finally:
        ended.set()
        log.join()


def _log(ticker: Ticker, ended: threading.Event) -> None:
    """Ever less often, so that a study of hours leaves a log that can be read."""
    pause = _LOG_AFTER
    while not ended.wait(pause):
        streams.write(sys.stderr, f"{ticker}\n")
        pause = min(1.2 * pause, _LOG_AT_LEAST_EVERY)
