"""The matrices of a MATPOWER file, by the names that its manual gives their columns."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from networks import limits
from networks.errors import CaseError, Fault, Faults, quoted
from networks.formats.matlab import Assignment, Statement, statements
from networks.formats.unmodelled import refuse_unless_dropped
from networks.tables.delimited import decode, read_bytes

# The position of each column that a DC market needs.
_COLUMNS: Mapping[str, Mapping[str, int]] = {
    "baseMVA": {"baseMVA": 0},
    "bus": {"BUS_I": 0, "BUS_TYPE": 1, "PD": 2, "GS": 4},
    "gen": {"GEN_BUS": 0, "GEN_STATUS": 7, "PMAX": 8, "PMIN": 9},
    "branch": {
        "F_BUS": 0,
        "T_BUS": 1,
        "BR_R": 2,
        "BR_X": 3,
        "RATE_A": 5,
        "TAP": 8,
        "SHIFT": 9,
        "BR_STATUS": 10,
        "ANGMIN": 11,
        "ANGMAX": 12,
    },
    "gencost": {"MODEL": 0, "NCOST": 3},
}
_OPTIONAL = ("ANGMIN", "ANGMAX")
# Fields that would change the optimum, and the name by which each is dropped.
_UNMODELLED = {
    "dcline": "dcline",
    "storage": "storage",
    "switch": "switch",
    "reserves": "reserves",
    "if": "interfaces",
    "A": "user_constraints",
    "N": "user_costs",
}
_DCLINE_STATUS = 2
# A file that states no version is in version 2 if its gen has this many columns.
_VERSION_2_GEN_COLUMNS = 21
_FUNCTION = re.compile(r"function\b\s*+(?:\[?\s*+(\w++)\s*+\]?\s*+=)?")
_HARMLESS = re.compile(
    r"define_constants|clc|clear(?: all)?|close all|\w+\s*=\s*struct(?:\(\s*\))?"
    r"|\[[\w\s,~]*\]\s*=\s*idx_\w+"
)


@dataclass(frozen=True, eq=False)
class Matrix:
    """Rows of numbers, padded with NaN.

    `lines` has each row's line in the file, and `numbers` its place in the whole matrix, from 1.
    """

    field: str
    values: NDArray[np.float64]
    lines: NDArray[np.int_]
    numbers: NDArray[np.int_]
    source: str
    faults: Faults

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, column: str) -> NDArray[np.float64]:
        position = _COLUMNS[self.field][column]
        return self.values[:, position] if position < self.values.shape[1] else np.zeros(len(self))

    def where(self, kept: NDArray[np.bool_]) -> "Matrix":
        rows = self.values[kept], self.lines[kept], self.numbers[kept]
        return Matrix(self.field, *rows, self.source, self.faults)

    def refuse(self, wrong: NDArray[np.bool_], column: str, why: Callable[[int], str]) -> None:
        self.faults.add_where(
            wrong, lambda i: Fault(why(i), self.source, int(self.lines[i]), column)
        )

    def require(self, *columns: str, finite: bool = True) -> None:
        """Refuse NaN in these columns, and infinity too if they must be `finite`."""
        most = limits.MAX_MAGNITUDE if finite else np.inf
        for column in columns:
            values = self[column]
            self._refuse_values(~(np.abs(values) <= most), column, "is not usable. Give a number.")

    def allow(self, column: str, choices: Collection[int]) -> None:
        wrong = ~np.isin(self[column], list(choices))
        self._refuse_values(wrong, column, f"must be one of {', '.join(map(str, choices))}.")

    def _refuse_values(self, wrong: NDArray[np.bool_], column: str, why: str) -> None:
        self.refuse(wrong, column, lambda i: f"{self[column][i]:g} {why}")


def read_matrices(path: Path, drop: Collection[str], faults: Faults) -> dict[str, Matrix]:
    """baseMVA, bus, gen, branch and gencost. Raises if any is absent or cannot be trusted."""
    source = str(path)
    # Text outside comments is ASCII, so the code page does not matter.
    text = decode(read_bytes(path), source, quiet=True)
    if text.count("\n") + text.count(";") > 4 * limits.MAX_ROWS:
        raise CaseError(Fault(f"has more than {limits.MAX_ROWS:,} rows.", source))
    fields = _fields(list(statements(text, source)), source, faults)
    missing = [name for name in _COLUMNS if name not in fields]
    if missing == ["gencost"]:
        faults.add(Fault("has no mpc.gencost, and a market needs costs. Add them.", source))
    elif missing and not faults:
        faults.add(
            Fault(f"is not a MATPOWER case: it sets no mpc.{', mpc.'.join(missing)}.", source)
        )
    matrices = {n: _matrix(n, fields[n], source, faults) for n in _COLUMNS if n in fields}
    found = {
        _UNMODELLED[name]: f"{field.target}, in row {field.line}"
        for name, field in fields.items()
        if name in _UNMODELLED and _is_used(name, field)
    }
    refuse_unless_dropped(found, _UNMODELLED.values(), drop, source, faults)
    faults.raise_any()
    if _is_version_1(fields, matrices["gen"]):
        matrices["branch"] = _without_flows(matrices["branch"])
    return matrices


def _is_version_1(fields: Mapping[str, Assignment], gen: Matrix) -> bool:
    if "version" in fields:
        return fields["version"].value.strip("'\"") == "1"
    return bool(gen.values.shape[1] < _VERSION_2_GEN_COLUMNS)


def _without_flows(branch: Matrix) -> Matrix:
    """A solved case of version 1 has four flows where version 2 has its two angle limits."""
    first = _COLUMNS["branch"]["ANGMIN"]
    solved = branch.values.shape[1] >= first + 4
    return replace(branch, values=branch.values[:, :first]) if solved else branch


def _fields(code: list[Statement], source: str, faults: Faults) -> dict[str, Assignment]:
    """The last assignment to each field of the case. Code that could change one is a fault."""
    heading = _FUNCTION.match(code[0].text) if code else None
    # Version 1 of the format returns its matrices one by one, with no struct around them.
    struct = (heading[1] or "") if heading else "mpc"
    fields: dict[str, Assignment] = {}
    unread = []
    for statement in code[bool(heading) :]:
        if statement.text in ("return", "end", "endfunction") or _FUNCTION.match(statement.text):
            break
        if _HARMLESS.fullmatch(statement.text) and not (fields and "struct" in statement.text):
            continue
        assignment = statement.assignment()
        if assignment is None or assignment.target == struct:
            unread.append(statement)
        elif not struct or assignment.target.startswith(f"{struct}."):
            name = assignment.target.split(".")[bool(struct)]
            if name in _COLUMNS and not assignment.is_literal():
                unread.append(statement)
            else:
                fields[name] = assignment
    if unread:
        advice = (
            "is code, which could change the case, and the file is read but never run. Remove it, "
            "or write plain data in MATLAB or Octave: savecase('plain.m', loadcase(...))."
        )
        others = f" {len(unread) - 1:,} more such statements follow." if unread[1:] else ""
        faults.add(Fault(f"{quoted(unread[0].text)} {advice}{others}", source, unread[0].line))
    return fields


def _is_used(name: str, field: Assignment) -> bool:
    if not field.is_literal():
        return True
    unreadable = Faults()
    rows = [row for _, row in field.rows("", unreadable)]
    if name == "dcline":
        rows = [row for row in rows if row[_DCLINE_STATUS : _DCLINE_STATUS + 1] != [0]]
    return bool(rows or unreadable)


def _matrix(name: str, field: Assignment, source: str, faults: Faults) -> Matrix:
    found = list(field.rows(source, faults))
    lines = np.array([line for line, _ in found], dtype=int)
    widths = np.array([len(row) for _, row in found], dtype=int)
    needed = 1 + max(at for column, at in _COLUMNS[name].items() if column not in _OPTIONAL)
    usual = Counter(widths.tolist()).most_common(1)[0][0] if found else needed
    # A row of gencost states its own length. In any other, a gap would shift the columns.
    ragged = (widths != usual) & (name != "gencost")
    faults.add_where(
        ragged | (widths < needed),
        lambda i: Fault(
            f"this row of {field.target} has {widths[i]} numbers, and "
            + (f"the others have {usual}." if ragged[i] else f"needs at least {needed}."),
            source,
            int(lines[i]),
        ),
    )
    width = int(widths.max(initial=needed))
    if len(found) * width > limits.MAX_CELLS:
        raise CaseError(Fault(f"has more than {limits.MAX_CELLS:,} cells.", source, field.line))
    padded = [row + [np.nan] * (width - len(row)) for _, row in found]
    values = np.array(padded, dtype=float).reshape(len(found), width)
    return Matrix(name, values, lines, np.arange(1, len(found) + 1), source, faults)
