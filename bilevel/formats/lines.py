"""The lines of a text file, each of which knows its place and so can be blamed."""

from __future__ import annotations

import codecs
import gzip
import math
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

from bilevel.core import tolerances
from bilevel.core.errors import FormatError

# Stricter than `float`, which takes "nan" and "1_0". Fortran writes D for the exponent.
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.I | re.A)
_GZIP_MARK = b"\x1f\x8b"
_UNDECODED = "\N{REPLACEMENT CHARACTER}"
_COMMENT_MARKS = ("*", "#")


@dataclass(frozen=True)
class Line:
    """The blank-separated `fields` of one line."""

    path: Path
    position: int
    fields: tuple[str, ...]

    def error(self, message: str) -> FormatError:
        return FormatError(f"{self.path}, line {self.position}: {message}")

    def unexpected(self, wanted: str) -> FormatError:
        return self.error(f"expected {wanted}, but found {' '.join(self.fields)[:80]!r}")

    def limit(self, text: str) -> float:
        """Read a bound or a right-hand side, which may be infinite."""
        if not _NUMBER.fullmatch(text):
            hint = "; use a decimal point, and no thousands separator" if "," in text else ""
            raise self.error(f"{text!r} is not a number{hint}")
        value = float(text.lower().replace("d", "e"))
        return value if abs(value) < tolerances.INFINITE else math.copysign(math.inf, value)

    def coefficient(self, text: str) -> float:
        value = self.limit(text)
        if math.isinf(value):
            raise self.error(f"the coefficient {text} is infinite")
        return value


def read_lines(path: Path) -> list[Line]:
    """The lines of a plain or gzipped file, without blank ones and comments."""
    lines = []
    for position, text in enumerate(re.split(r"\r*\n|\r", _decode(_contents(path))), start=1):
        line = Line(path, position, tuple(text.split()))
        if not line.fields or text.startswith(_COMMENT_MARKS) or line.fields[0] in _COMMENT_MARKS:
            continue
        if _UNDECODED in text or "\0" in text:
            raise line.error("this is not UTF-8 text; save the file as UTF-8")
        lines.append(line)
    if not lines:
        raise FormatError(f"{path}: the file is empty")
    return lines


def _contents(path: Path) -> bytes:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise FormatError(f"{path}: cannot be read ({error.strerror})") from error
    try:
        return gzip.decompress(data) if data.startswith(_GZIP_MARK) else data
    except (OSError, EOFError, zlib.error) as error:
        raise FormatError(f"{path}: the compressed file is damaged ({error})") from error


def _decode(data: bytes) -> str:
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # A comment in an old code page does no harm, so bad bytes are judged line by line.
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    return text.removesuffix("\x1a")  # DOS marks the end of a file so.
