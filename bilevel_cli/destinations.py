"""Where results are to go. Each place is checked before the work, so that none of it is wasted."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from bilevel_cli import invocation, terminal
from bilevel_cli.content import UsageError
from bilevel_cli.progress import ticking

if TYPE_CHECKING:
    from bilevel_cli.report.page import Page


def check(path: Path | None, overwrite: bool, *, folder: bool) -> None:
    from networks.tables import check_free

    if path is None:
        return
    if path.exists() and path.is_dir() != folder:
        wanted, found = ("folder", "file") if folder else ("file", "folder")
        raise UsageError(f"{path} is a {found}. Give the name of a {wanted} to write.")
    check_free(path, overwrite=overwrite)
    target = path.resolve()
    nearest = next(place for place in (target, *target.parents) if place.is_dir())
    try:
        # Permissions do not tell of read-only disks, and on Windows they tell little at all.
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise UsageError(f"{path}: cannot be written: {error.strerror}.") from None


def check_outcome(path: Path | None, overwrite: bool) -> None:
    """An outcome is a folder with a copy of its case inside, which must not replace the user's."""
    from formulations.outcomes.saving import CASE, SUMMARY
    from networks.formats.native import holds_case

    if path is None:
        return
    if path.suffix.lower() in (".csv", ".xlsx", ".json", ".html") and not path.is_dir():
        raise UsageError(f"--out {path}: an outcome is saved as a folder of tables. Name a folder.")
    if not (path / SUMMARY).exists() and (holds_case(path) or holds_case(path / CASE)):
        raise UsageError(f"--out {path}: it holds a case. Give the outcome a folder of its own.")
    check(path, overwrite, folder=True)


def check_report(path: Path | None, overwrite: bool) -> None:
    if path is not None and path.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"--report {path}: a report's name must end in .html.")
    check(path, overwrite, folder=False)


def saving(path: Path | None, write: Callable[[Path], object]) -> list[Callable[[], None]]:
    """The step that writes to `path`, if one was asked for."""
    if path is None:
        return []

    def save() -> None:
        with ticking(f"writing {path}"):
            write(path)
        terminal.tell(f"Wrote {path}")

    return [save]


def reporting(
    path: Path | None, overwrite: bool, make: Callable[[], Page]
) -> list[Callable[[], None]]:
    def write(target: Path) -> None:
        from bilevel_cli.report import page

        page.write(make(), target, overwrite, invocation.CURRENT.get())

    return saving(path, write)
