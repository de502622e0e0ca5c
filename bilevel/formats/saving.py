"""Writing files so that a failure leaves the earlier ones as they were."""

from __future__ import annotations

import gzip
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from bilevel.formats.lines import FormatError


def save(files: Mapping[Path, Iterable[str]]) -> None:
    """Write each file's lines, gzipped if its name says so. None lands until all are written."""
    drafts: dict[Path, Path] = {}
    try:
        for path, lines in files.items():
            if path.is_dir():
                raise FormatError(f"{path}: this is a folder; name a file to write")
            data = "".join(f"{line}\n" for line in lines).encode("utf-8")
            with (draft := path.with_name(f".{path.name}.{os.getpid()}")).open("wb") as file:
                drafts[path] = draft
                file.write(gzip.compress(data) if path.suffix.lower() == ".gz" else data)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise FormatError(f"{path}: cannot be written ({error.strerror})") from error
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
