"""A strict parser of MPS files, in which blanks part the fields.

Solvers' own parsers skip entries that they cannot place, and name no line. Here every entry is
used or refused. Where dialects differ, the reading is that of COIN-OR, on which MibS is built.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from pathlib import Path

from bilevel.core.errors import FormatError
from bilevel.formats.instance import NEGATED, Column, Instance, Row
from bilevel.formats.lines import Line, read_lines
from bilevel.formats.mps_bounds import apply_bounds

_SECTIONS = (
    *("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"),
    *("QUADOBJ", "QMATRIX", "ENDATA"),
)
_UNSUPPORTED = (
    *("SOS", "SETS", "QCMATRIX", "QSECTION", "CSECTION", "INDICATORS", "GENCONS", "PWLOBJ"),
    *("LAZYCONS", "USERCUTS", "SCENARIOS"),
)
_MAXIMISES = {
    **dict.fromkeys(("MIN", "MINIMIZE", "MINIMISE"), False),
    **dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE"), True),
}


def parse_mps(path: Path) -> Instance:
    sections = _sections(read_lines(path))
    instance = Instance(name=" ".join(word for line in sections["NAME"] for word in line.fields))
    if sense := _only_line(sections["OBJSENSE"]):
        instance.objective.maximise = maximises(sense)
    kinds = _row_kinds(sections["ROWS"])
    objective = _objective_name(kinds, _only_line(sections["OBJNAME"]))
    rows = {name: Row() for name in kinds}
    instance.columns = _columns(sections["COLUMNS"], rows)
    if not instance.columns:
        raise FormatError(f"{path}: there are no variables; the COLUMNS section lists them")
    sides = _vector(sections["RHS"], kinds, lambda line, row, text: _side(line, kinds[row], text))
    widths = _vector(sections["RANGES"], kinds, lambda line, _, text: line.limit(text))
    # Of the free rows, one is the objective. The rest constrain nothing, and have no index.
    for name, row in rows.items():
        if kinds[name] != "N":
            row.lower, row.upper = _limits(kinds[name], sides.get(name, 0.0), widths.get(name))
            instance.rows[name] = row
    if objective is not None:
        instance.objective.terms = rows[objective].terms
        instance.objective.constant = -sides.get(objective, 0.0)
    apply_bounds(sections["BOUNDS"], instance.columns)
    instance.objective.products = _products(sections, instance.columns)
    if objective is not None and objective.startswith(NEGATED) and not sense:
        instance.objective = instance.objective.negated()
    return instance


def maximises(line: Line) -> bool:
    """Whether a line that holds an objective's sense says to maximise."""
    sense = _MAXIMISES.get(" ".join(line.fields).upper())
    if sense is None:
        raise line.unexpected("MIN or MAX")
    return sense


def _sections(lines: list[Line]) -> dict[str, list[Line]]:
    """The data lines of every section; a value on a heading's own line counts as one."""
    sections: dict[str, list[Line]] = {}
    current = ""
    for line in lines:
        if current == "ENDATA":
            raise line.unexpected("nothing after ENDATA")
        if heading := _heading(line, current):
            if heading in sections:
                raise line.error(f"this is a second {heading} section")
            value = line.fields[1:]
            sections[heading] = [Line(line.path, line.position, value)] if value else []
            current = heading
        elif current in ("", "NAME"):
            raise line.unexpected("an MPS section such as NAME or ROWS")
        else:
            sections[current].append(line)
    if current != "ENDATA":
        raise lines[-1].error("the file ends here without ENDATA, so it may be cut short")
    return {heading: sections.get(heading, []) for heading in _SECTIONS}


def _heading(line: Line, current: str) -> str | None:
    """The section that a line opens. Indentation is no guide, and RHS is a common name too."""
    word, count = line.fields[0].upper(), len(line.fields)
    in_preamble = current in ("", "NAME", "OBJSENSE", "OBJNAME")
    if word in _UNSUPPORTED and (count == 1 or word in ("QCMATRIX", "QSECTION", "CSECTION")):
        raise line.error(f"the {word} section is not supported")
    if word in ("NAME", "OBJSENSE", "OBJNAME") and in_preamble:
        return word
    return word if word in _SECTIONS and count == 1 else None


def _only_line(lines: list[Line]) -> Line | None:
    if len(lines) > 1:
        raise lines[1].unexpected("a new section")
    return lines[0] if lines else None


def _row_kinds(lines: list[Line]) -> dict[str, str]:
    kinds: dict[str, str] = {}
    for line in lines:
        if len(line.fields) != 2 or line.fields[0].upper() not in ("N", "L", "G", "E"):
            raise line.unexpected("N, L, G or E, then a row's name without blanks")
        kind, name = line.fields
        if name in kinds:
            raise line.error(f"row {name!r} is declared twice")
        kinds[name] = kind.upper()
    return kinds


def _objective_name(kinds: dict[str, str], chosen: Line | None) -> str | None:
    free = [name for name, kind in kinds.items() if kind == "N"]
    if chosen is None:
        return free[0] if free else None
    if " ".join(chosen.fields) not in free:
        raise chosen.unexpected("the name of a row of type N")
    return chosen.fields[0]


def _columns(lines: list[Line], rows: dict[str, Row]) -> dict[str, Column]:
    """The columns in their order, whose coefficients are entered in `rows`."""
    columns: dict[str, Column] = {}
    for line, integer in _marked(lines):
        if len(line.fields) not in (3, 5):
            raise line.unexpected("a column's name, then one or two pairs of row and value")
        name, *entries = line.fields
        column = columns.setdefault(name, Column(integer=integer))
        # Solvers differ on a column that comes back: some start another, which moves the indices.
        if name != next(reversed(columns)) or column.integer != integer:
            raise line.error(f"the entries of column {name!r} must stand together")
        for row, text in zip(entries[::2], entries[1::2], strict=True):
            if row not in rows:
                raise line.error(f"row {row!r} is not declared in ROWS")
            if name in rows[row].terms:
                raise line.error(f"column {name!r} has a second entry in row {row!r}")
            rows[row].terms[name] = line.coefficient(text)
    return columns


def _marked(lines: list[Line]) -> Iterator[tuple[Line, bool]]:
    """The lines that are not markers, each with whether it stands between integer markers."""
    opened: Line | None = None
    for line in lines:
        words = [word.strip("'\"").upper() for word in line.fields[-2:]]
        if words[0] != "MARKER" or not words[-1].isalpha():
            yield line, opened is not None
        elif words[-1] == ("INTEND" if opened else "INTORG"):
            opened = None if opened else line
        else:
            raise line.unexpected("the marker 'INTEND'" if opened else "the marker 'INTORG'")
    if opened:
        raise opened.error("no 'INTEND' marker closes this one")


def _vector(
    lines: list[Line], kinds: dict[str, str], read: Callable[[Line, str, str], float]
) -> dict[str, float]:
    """The values of RHS or RANGES by row. The vector's own name may be left out."""
    values: dict[str, float] = {}
    for line in lines:
        if not 2 <= len(line.fields) <= 5:
            raise line.unexpected("a vector's name, then one or two pairs of row and value")
        start = len(line.fields) % 2
        if line.fields[:start] != lines[0].fields[: len(lines[0].fields) % 2]:
            raise line.unexpected(f"the vector of line {lines[0].position} (only one is allowed)")
        for row, text in zip(line.fields[start::2], line.fields[start + 1 :: 2], strict=True):
            if row not in kinds:
                raise line.error(f"row {row!r} is not declared in ROWS")
            if row in values:
                raise line.error(f"row {row!r} is given a second value")
            values[row] = read(line, row, text)
    return values


def _side(line: Line, kind: str, text: str) -> float:
    value = line.limit(text)
    if math.isinf(value) and kind != ("L" if value > 0 else "G"):
        raise line.error(f"a row of type {kind} cannot have the right-hand side {text}")
    return value


def _limits(kind: str, side: float, width: float | None) -> tuple[float, float]:
    if kind == "E":
        other = side + (width or 0.0)
        return min(side, other), max(side, other)
    if math.isinf(side):
        return -math.inf, math.inf
    reach = math.inf if width is None else abs(width)
    return (side - reach, side) if kind == "L" else (side, side + reach)


def _products(
    sections: dict[str, list[Line]], columns: dict[str, Column]
) -> dict[tuple[str, str], float]:
    """The terms of ½ z·Q·z. QUADOBJ lists one triangle of Q, and QMATRIX all of it."""
    triangle, whole = sections["QUADOBJ"], sections["QMATRIX"]
    if triangle and whole:
        raise whole[0].error("QUADOBJ and QMATRIX both give the quadratic objective; keep one")
    entries: dict[tuple[str, str], float] = {}
    for line in triangle or whole:
        if len(line.fields) != 3 or not all(name in columns for name in line.fields[:2]):
            raise line.unexpected("the names of two columns, then a value")
        left, right, text = line.fields
        if (left, right) in entries or (triangle and (right, left) in entries):
            raise line.error(f"the product of {left!r} and {right!r} is given twice")
        entries[left, right] = line.coefficient(text)
    for line in whole:
        left, right, _ = line.fields
        if entries[left, right] != entries.get((right, left)):
            raise line.error(f"QMATRIX must be symmetric: give {right} {left} the same value")
    return {
        (left, right): value / 2 if whole or left == right else value
        for (left, right), value in entries.items()
    }
