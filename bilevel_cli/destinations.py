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
    """A saved outcome has a copy of its case inside, which must not replace the user's own."""
    from formulations.outcomes.saving import CASE, SUMMARY
    from networks.formats.native import holds_case

    if path is None:
        return
    suffix = "" if path.is_dir() else path.suffix.lower()
    if suffix in (".csv", ".json", ".html", ".xls", ".xlsm"):
        raise UsageError(f"--out {path}: there are many tables. Name a folder, or an .xlsx file.")
    if suffix == ".xlsx":
        taken = overwrite and path.is_file() and _is_case_workbook(path)
    else:
        taken = not (path / SUMMARY).exists() and (holds_case(path) or holds_case(path / CASE))
    if taken:
        raise UsageError(f"--out {path}: it holds a case. Give the results a place of their own.")
    check(path, overwrite, folder=suffix != ".xlsx")


def _is_case_workbook(path: Path) -> bool:
    from formulations.outcomes.saving import SUMMARY
    from networks import CaseError
    from networks.tables import header_key
    from networks.tables.workbook import Workbook

    try:
        sheets = Workbook(path).names
    except CaseError:
        return False
    return SUMMARY not in sheets and "units" in map(header_key, sheets)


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
