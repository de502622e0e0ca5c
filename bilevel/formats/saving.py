"""Writing files so that a failure leaves the earlier ones as they were."""

from __future__ import annotations

import gzip
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from bilevel.core.errors import FormatError


def check_free(path: Path, overwrite: bool) -> None:
    """Refuse what is not a file, and a file that exists unless told to overwrite."""
    with _reported(path):
        taken, is_file = path.exists(), path.is_file()
    if taken and not is_file:
        raise FormatError(f"{path}: this is a folder or a device; name a file to write")
    if taken and not overwrite:
        raise FormatError(f"{path}: already exists; choose another path, or pass overwrite=True")


def save(files: Mapping[Path, Iterable[str]]) -> None:
    """Write each file's lines, gzipped if its name says so. None lands until all are written."""
    contents = {path: _encoded(path, lines) for path, lines in files.items()}
    drafts: dict[Path, Path] = {}
    try:
        for path, data in contents.items():
            with _reported(path):
                target = path.resolve()
                target.parent.mkdir(parents=True, exist_ok=True)
                draft = target.with_name(f".{target.name}.{os.getpid()}")
                with draft.open("wb") as file:
                    drafts[target] = draft
                    file.write(data)
                if target.exists():
                    shutil.copymode(target, draft)
        for target, draft in drafts.items():
            with _reported(target):
                draft.replace(target)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def _encoded(path: Path, lines: Iterable[str]) -> bytes:
    data = "".join(f"{line}\n" for line in lines).encode("utf-8")
    return gzip.compress(data) if path.suffix.lower() == ".gz" else data


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FormatError(f"{path}: cannot be written ({error.strerror})") from error
