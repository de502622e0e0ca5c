"""The assignments of a MATLAB file, found without running it.

Parsers that search for each matrix pass over code that changes it afterwards, as in the MATPOWER
cases that convert ohms to per unit. So the whole file is split into statements here, and the
caller accounts for every one.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from networks.errors import CaseError, Fault, Faults, quoted

_TOKEN = re.compile(
    r"""(?P<string>(?<![\w\])}.'])'(?:[^']|'')*+'|"(?:[^"]|"")*+")"""
    r"|(?P<comment>[%#].*)|(?P<more>\.\.\..*)"
    r"|(?P<open>[\[{(])|(?P<close>[\]})])|(?P<end>[;,])"
)
_PLAIN_ROW = re.compile(r"[0-9eE.+\-;,\s]*")
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*+)\s*+(\([^=]*+|\{[^=]*+)?=(?!=)\s*(.*)", re.DOTALL)
_NUMBER = re.compile(
    r"[+-]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?|[Ii]nf|NaN|nan)"
)
# Stands where a line was continued, so that lines can still be counted.
_CONTINUED = "\v"


@dataclass(frozen=True)
class Statement:
    """Code without its comments, and the line on which it starts."""

    text: str
    line: int

    def assignment(self) -> "Assignment | None":
        found = _ASSIGNMENT.fullmatch(self.text)
        if found is None:
            return None
        line = self.line + self.text.count(_CONTINUED, 0, found.start(3))
        return Assignment(found[1], found[2] or "", found[3], line)


@dataclass(frozen=True)
class Assignment:
    """`target = value`. It has `subscripts` if it sets only a part, as in bus(:, 3) = 0."""

    target: str
    subscripts: str
    value: str
    line: int

    def is_literal(self) -> bool:
        bracketed = self.value.startswith("[") and self.value.find("]") == len(self.value) - 1
        return not self.subscripts and (bracketed or bool(_NUMBER.fullmatch(self.value)))

    def rows(self, source: str, faults: Faults) -> Iterator[tuple[int, list[float]]]:
        """The line and the numbers of each row of a literal."""
        line = self.line
        for text in self.value.removeprefix("[").removesuffix("]").split("\n"):
            for row in text.split(";"):
                cells = row.replace(",", " ").split()
                try:
                    if cells:
                        yield line, _numbers(cells, plain=bool(_PLAIN_ROW.fullmatch(row)))
                except ValueError:
                    wrong = next(cell for cell in cells if not _NUMBER.fullmatch(cell))
                    advice = "is not a number. Write out its value: the file is read, never run."
                    faults.add(Fault(f"{quoted(wrong)} in {self.target} {advice}", source, line))
                line += row.count(_CONTINUED)
            line += 1


def _numbers(cells: list[str], *, plain: bool) -> list[float]:
    if plain:
        return list(map(float, cells))
    if not all(map(_NUMBER.fullmatch, cells)):
        raise ValueError(cells)
    return [float(cell.lower().replace("d", "e")) for cell in cells]


def statements(text: str, source: str) -> Iterator[Statement]:
    pieces: list[str] = []
    depth, start = 0, 0
    for number, line in _lines(text):
        if depth and _PLAIN_ROW.fullmatch(line) and "..." not in line:
            pieces.append(line + "\n")
            continue
        for kind, piece in _tokens(line):
            depth += {"open": 1, "close": -1}.get(kind, 0)
            if depth < 0:
                raise CaseError(
                    Fault(f"{piece!r} closes a bracket that is not open.", source, number)
                )
            if kind == "end" and not depth:
                if pieces:
                    yield Statement("".join(pieces).strip(), start)
                pieces = []
            elif pieces or piece.strip():
                start = start if pieces else number
                pieces.append(piece)
    if depth:
        raise CaseError(
            Fault("a bracket opens here and never closes. Is the file cut short?", source, start)
        )
    if pieces:
        yield Statement("".join(pieces).strip(), start)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines, emptied where they lie in a block comment."""
    nested = 0
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text.replace(_CONTINUED, " ")), start=1):
        mark = line.strip()
        nested += mark in ("%{", "#{")
        yield number, "" if nested else line
        nested -= nested > 0 and mark in ("%}", "#}")


def _tokens(line: str) -> Iterator[tuple[str, str]]:
    """The kind and text of each piece of a line, and last its end, unless it is continued."""
    position = 0
    for token in _TOKEN.finditer(line):
        yield "code", line[position : token.start()]
        position = token.end()
        if token.lastgroup == "more":
            yield "code", _CONTINUED
            return
        if token.lastgroup != "comment":
            yield str(token.lastgroup), token[0]
    yield "code", line[position:]
    yield "end", "\n"
