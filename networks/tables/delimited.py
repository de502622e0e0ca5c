"""Text files: their encodings and separators."""

import codecs
import csv
import io
import re
from collections.abc import Collection
from itertools import islice
from pathlib import Path

from networks import limits
from networks.errors import CaseError, Fault, warn
from networks.tables.cells import restored
from networks.tables.table import HEADER_SEARCH, Table, find_header

# The decimal mark to assume under each separator. Commas rule out a bare decimal comma; the
# others are written with both marks, so that 1.234 by itself could be either.
_SEPARATORS = {",": ".", ";": None, "\t": None, "|": None}
# UTF-32's marks begin with UTF-16's, so they come first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Where Windows-1252 differs from Latin-1. Its five unused bytes are kept, so that names written in
# another code page at least stay distinct.
_WINDOWS = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 160)}
_SAMPLE = 1_000_000


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise CaseError(
                Fault("is not a file." if path.exists() else "no such file.", str(path))
            )
        if (size := path.stat().st_size) > limits.MAX_FILE_BYTES:
            too_big = f"is {size / 1e6:,.0f} MB; the limit is {limits.MAX_FILE_BYTES / 1e6:.0f} MB."
            raise CaseError(Fault(too_big, str(path)))
        return path.read_bytes()
    except OSError as error:
        raise CaseError(Fault(f"cannot be read: {error.strerror}.", str(path))) from None


def decode(data: bytes, source: str, *, quiet: bool = False) -> str:
    """Text in whichever encoding the bytes show. A guessed code page gives a warning."""
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            damaged = f"is damaged: byte {error.start:,} is not {encoding}. Save it again as UTF-8."
            raise CaseError(Fault(damaged, source)) from None
        text = data.decode("latin-1").translate(_WINDOWS)
        if not quiet and "\0" not in text:
            guess = (
                "is not UTF-8, and was read as Windows-1252. If names look wrong, save as UTF-8."
            )
            warn(Fault(guess, source, row=data.count(b"\n", 0, error.start) + 1))
    if "\0" in text:
        raise CaseError(
            Fault("holds NUL bytes, so it is not plain text. Save it again as UTF-8.", source)
        )
    # DOS programs end a file with Ctrl-Z.
    return text.removesuffix("\x1a")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows itself by the zero half of each Latin letter.
    start = data[:400]
    if start[1::2].count(0) > len(start) / 4 > start[::2].count(0):
        return "utf-16-le"
    if start[::2].count(0) > len(start) / 4 > start[1::2].count(0):
        return "utf-16-be"
    return None


def parse_delimited(text: str, source: str, expected: Collection[str] = ()) -> Table:
    separator = _separator(text[:_SAMPLE], expected)
    rows, numbers = split_rows(text, separator, source)
    return Table.from_rows(rows, numbers, source, expected, _SEPARATORS[separator])


def split_rows(text: str, separator: str, source: str) -> tuple[list[tuple[str, ...]], list[int]]:
    """The rows that hold anything, and the line on which each starts."""
    if max(text.count("\n"), text.count("\r")) > 2 * limits.MAX_ROWS + HEADER_SEARCH:
        raise CaseError(Fault(f"has more than {limits.MAX_ROWS:,} rows.", source))
    if text.count(separator) > limits.MAX_CELLS:
        raise CaseError(Fault(f"has more than {limits.MAX_CELLS:,} cells.", source))
    # Padding after a closing quote is harmless, but would fail the check for unclosed ones.
    if '" ' in text:
        text = re.sub(rf'(?<![^{separator}\r\n])( *+"(?:[^"]++|"")*+") *', r"\1", text)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True
    )
    rows, numbers, line = [], [], 1
    try:
        for row in reader:
            if any(row):
                # The garbage collector stops visiting a tuple of text, but never a list.
                rows.append(tuple(row))
                numbers.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        advice = f"cannot be split into cells ({error}). Look for an unmatched quotation mark."
        raise CaseError(Fault(advice, source, line)) from None
    if "'" in text:
        rows = [tuple(map(restored, row)) for row in rows]
    return rows, numbers


def _separator(sample: str, expected: Collection[str]) -> str:
    """The separator under which the header looks most like one."""

    def fit(separator: str) -> tuple[int, ...]:
        reader = csv.reader(
            io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True
        )
        try:
            rows = list(islice(filter(any, reader), HEADER_SEARCH))
        except csv.Error:
            return -1, -1
        start, likeness = find_header(rows, expected) if rows else (0, (0, 0))
        # Decimal commas split a row into as many cells as the header above it has.
        return *likeness, -start

    fits = {separator: fit(separator) for separator in _SEPARATORS}
    best = max(fits, key=lambda separator: fits[separator])
    # Under a header of one cell nothing needs separating, so a comma is part of a number.
    return ";" if fits[best][:2] == (1, 1) and re.search(r"[0-9],[0-9]", sample) else best
