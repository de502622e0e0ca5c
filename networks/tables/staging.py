"""Files and folders that are written whole or not at all, and never over others unasked."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from networks.errors import CaseError, Fault

PathLike: TypeAlias = str | os.PathLike[str]
# Marks a folder in which a save is under way, or was cut short.
STAGING_PREFIX = ".saving-"
# Within it, the entries that the save has moved out of its way.
DISPLACED = "previous"


def check_free(path: PathLike, *, overwrite: bool = False) -> None:
    """Refuse a file that exists, or a folder with anything in it, unless told to overwrite."""
    target = Path(path)
    with _reported(path):
        above = next((parent for parent in target.parents if parent.exists()), None)
        if above is not None and not above.is_dir():
            raise CaseError(Fault(f"cannot be written: {above} is not a folder.", str(path)))
        taken = any(target.iterdir()) if target.is_dir() else target.exists()
    if taken and not overwrite:
        advice = "Choose another path, or replace it with --overwrite (overwrite=True in Python)."
        raise CaseError(Fault(f"already exists. {advice}", str(path)))


@contextmanager
def staged_file(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Give a path to write to. What is written there becomes `path` if the block succeeds."""
    with _reported(path):
        target = Path(path).resolve()
        if target.exists() and not target.is_file():
            raise CaseError(Fault("is not a file. Give the name of one to write.", str(path)))
        check_free(path, overwrite=overwrite)
        with _scratch(target.parent) as scratch:
            draft = scratch / Path(path).name
            yield draft
            _flush(scratch)
            check_free(path, overwrite=overwrite)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)


@contextmanager
def staged_folder(
    path: PathLike, *, overwrite: bool = False, replaces: Collection[str] = ()
) -> Iterator[Path]:
    """Give a folder to write in. Its contents land in `path` if the block succeeds.

    Overwriting replaces the entries that were written, and removes those named in `replaces`,
    which would be stale beside them. Anything else in the folder stays.
    """
    with _reported(path):
        target = Path(path).resolve()
        if target.exists() and not target.is_dir():
            raise CaseError(Fault("is not a folder. Give the name of one to write.", str(path)))
        check_free(path, overwrite=overwrite)
        # A folder that exists may be someone's working directory, so it is filled, not replaced.
        exists = target.exists()
        with _scratch(target if exists else target.parent) as scratch:
            draft = scratch / "new"
            draft.mkdir()
            yield draft
            _flush(draft)
            if exists:
                _exchange(draft, target, scratch / DISPLACED, replaces)
            else:
                draft.rename(target)


def _exchange(draft: Path, target: Path, aside: Path, stale: Collection[str]) -> None:
    """Move all old entries out, then all new ones in, so that the two are never mixed."""
    new = sorted(entry.name for entry in draft.iterdir())
    old = [name for name in sorted({*new, *stale}) if os.path.lexists(target / name)]
    moves = [(target / name, aside / name) for name in old]
    moves += [(draft / name, target / name) for name in new]
    aside.mkdir()
    try:
        for origin, destination in moves:
            # Where file names ignore case, two spellings may have named one entry.
            if os.path.lexists(origin):
                origin.rename(destination)
    except BaseException:
        for origin, destination in reversed(moves):
            if os.path.lexists(destination) and not os.path.lexists(origin):
                destination.rename(origin)
        aside.rmdir()
        raise
    aside.rename(aside.with_name("replaced"))


@contextmanager
def _scratch(parent: Path) -> Iterator[Path]:
    parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=STAGING_PREFIX, dir=parent))
    try:
        yield scratch
    finally:
        # If old entries could not be put back, this is their only copy.
        if not (scratch / DISPLACED).is_dir():
            shutil.rmtree(scratch, ignore_errors=True)


def _flush(folder: Path) -> None:
    """Put the contents on disk before their names, or a power cut could leave empty files."""
    for file in folder.rglob("*"):
        if file.is_file():
            with file.open("r+b") as handle:
                os.fsync(handle.fileno())


@contextmanager
def _reported(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CaseError(
            Fault(f"cannot be written: {error.strerror or error}.", str(path))
        ) from error
