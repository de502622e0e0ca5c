"""The fields of a case in a MATPOWER .m file, with any conversion of units after them applied."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from networks import limits
from networks.errors import CaseError, Fault, Faults, quoted
from networks.formats.matlab import Assignment, Statement, statements
from networks.formats.matlab_arithmetic import NotArithmeticError, Value, assigned, evaluate
from networks.formats.matpower_matrix import COLUMNS, Fields, Matrix, least_width
from networks.tables.delimited import decode, read_bytes

_FUNCTION = re.compile(r"function\b\s*+(?:\[?\s*+(\w++)\s*+\]?\s*+=)?")
_HARMLESS = re.compile(r"clc|clear(?: all)?|close all|\w+\s*=\s*struct(?:\(\s*\))?")
_NAMING = re.compile(r"\[([\w\s,~]*)\]\s*=\s*(idx_\w+)")
_SWITCH = re.compile(r"if\s+(\w+)")
_BLOCK = re.compile(r"(?:if|else|elseif|for|parfor|while|switch|try|do|unwind_protect)\b")
# Each conversion copies a table, and MATPOWER's own cases have at most four.
_MOST_CONVERSIONS = 100
# What MATPOWER's index functions return, in their order: names, and the numbers they stand for.
_INDICES = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
        (*range(1, 5), *range(1, 14)),
    ),
    "idx_gen": ("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN", tuple(range(1, 11))),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF "
        "MU_ST ANGMIN ANGMAX",
        (*range(1, 12), *range(14, 20), 12, 13),
    ),
    "idx_cost": ("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", (1, 2, *range(1, 6))),
}


def read_script(path: Path, unread: Collection[str], faults: Faults) -> Fields:
    """The fields that the file leaves. Of the `unread` tables, only the place is noted."""
    source = str(path)
    # Text outside comments is ASCII, so the code page does not matter.
    text = decode(read_bytes(path), source, quiet=True)
    if text.count("\n") + text.count(";") > 4 * limits.MAX_ROWS:
        raise CaseError(Fault(f"has more than {limits.MAX_ROWS:,} rows.", source))
    code = list(statements(text, source))
    heading = _FUNCTION.match(code[0].text) if code else None
    # Version 1 of the format returns its matrices one by one, with no struct around them.
    struct = (heading[1] or "") if heading else "mpc"
    script = _Script(struct, set(COLUMNS) - set(unread), source, faults)
    if refused := [s for s in script.reached(code[bool(heading) :]) if not script.follow(s)]:
        advice = (
            "is code, which could change the case, and the file is read but never run: only plain "
            "arithmetic on columns is worked out. Remove it, or write plain data in MATLAB or "
            "Octave: savecase('plain.m', loadcase(...))."
        )
        others = f" {len(refused) - 1:,} more such statements follow." if refused[1:] else ""
        faults.add(Fault(f"{quoted(refused[0].text)} {advice}{others}", source, refused[0].line))
    return script.fields


@dataclass
class _Script:
    """What the statements so far have set. `known` has every value that arithmetic may use."""

    struct: str
    tables: Collection[str]
    source: str
    faults: Faults
    fields: Fields = field(default_factory=Fields)
    known: dict[str, Value] = field(default_factory=dict)
    conversions: int = 0

    def reached(self, code: list[Statement]) -> Iterator[Statement]:
        """Up to the function's end, and without a plain block that a variable of 0 switches off."""
        position = 0
        while position < len(code):
            text = code[position].text
            if text in ("return", "end", "endfunction") or _FUNCTION.match(text):
                return
            after = self._after_idle_block(code, position)
            if after is None:
                yield code[position]
            position = after or position + 1

    def _after_idle_block(self, code: list[Statement], start: int) -> int | None:
        switch = _SWITCH.fullmatch(code[start].text)
        if not switch or switch[1] not in self.known or self.known[switch[1]].any():
            return None
        for position in range(start + 1, len(code)):
            if _BLOCK.match(code[position].text):
                break
            if code[position].text in ("end", "endif"):
                return position + 1
        return None

    def follow(self, statement: Statement) -> bool:
        """Take a statement in. False if it could change the case in a way that is not known."""
        text = statement.text
        if _HARMLESS.fullmatch(text):
            return not (self.fields.matrices and "struct" in text)
        if text == "define_constants":
            for names, numbers in _INDICES.values():
                self._name(names.split(), numbers)
        elif naming := _NAMING.fullmatch(text):
            self._name(naming[1].replace(",", " ").split(), _INDICES.get(naming[2], ("", ()))[1])
        elif (assignment := statement.assignment()) is None or assignment.target == self.struct:
            return False
        else:
            return self._assign(assignment)
        return True

    def _name(self, names: list[str], numbers: tuple[int, ...]) -> None:
        for name in names:
            self.known.pop(name, None)
        self.known |= {n: np.full((1, 1), float(k)) for n, k in zip(names, numbers, strict=False)}

    def _assign(self, assignment: Assignment) -> bool:
        target, prefix = assignment.target, f"{self.struct}." if self.struct else ""
        name = target.removeprefix(prefix).split(".")[0] if target.startswith(prefix) else ""
        if name in self.tables:
            return target == prefix + name and self._set_table(name, assignment)
        if name == "version":
            self.fields.version = assignment.value.strip("'\"")
        elif name and _is_empty(assignment):
            self.fields.others.pop(name, None)
        elif name:
            self.fields.others[name] = f"{target}, in row {assignment.line}"
        # What cannot be worked out does no harm, unless a table comes to depend on it.
        value = None
        if not assignment.subscripts and len(self.known) < limits.MAX_SCRIPT_VALUES:
            with suppress(NotArithmeticError):
                value = evaluate(assignment.value, self.known)
        self.known.pop(target, None)
        self.known |= {} if value is None else {target: value}
        return True

    def _set_table(self, name: str, assignment: Assignment) -> bool:
        matrices = self.fields.matrices
        if assignment.is_literal():
            matrices[name] = _matrix(name, assignment, self.source, self.faults)
        else:
            try:
                matrices[name] = self._converted(name, assignment)
            except NotArithmeticError:
                return False
        self.known[assignment.target] = matrices[name].values
        return True

    def _converted(self, name: str, assignment: Assignment) -> Matrix:
        self.conversions += 1
        if self.conversions > _MOST_CONVERSIONS:
            raise NotArithmeticError
        value = evaluate(assignment.value, self.known)
        if name == "baseMVA" and not assignment.subscripts:
            return Matrix.of(name, value, self.source, self.faults)
        if name not in self.fields.matrices:
            raise NotArithmeticError
        matrix = self.fields.matrices[name]
        values = assigned(matrix.values, assignment.subscripts, value, self.known)
        return replace(matrix, values=values)


def _is_empty(assignment: Assignment) -> bool:
    return assignment.is_literal() and not assignment.value.strip("[]; \t\n\v")


def _matrix(name: str, literal: Assignment, source: str, faults: Faults) -> Matrix:
    found = list(literal.rows(source, faults))
    lines = np.array([line for line, _ in found], dtype=int)
    widths = np.array([len(row) for _, row in found], dtype=int)
    needed = least_width(name)
    usual = Counter(widths.tolist()).most_common(1)[0][0] if found else needed
    # A row of costs states its own length. In any other, a gap would shift the columns.
    ragged = (widths != usual) & (not name.endswith("cost"))
    faults.add_where(
        ragged | (widths < needed),
        lambda i: Fault(
            f"this row of {literal.target} has {widths[i]} numbers, and "
            + (f"the others have {usual}." if ragged[i] else f"needs at least {needed}."),
            source,
            int(lines[i]),
        ),
    )
    width = int(widths.max(initial=needed))
    if len(found) * width > limits.MAX_CELLS:
        raise CaseError(Fault(f"has more than {limits.MAX_CELLS:,} cells.", source, literal.line))
    padded = [row + [np.nan] * (width - len(row)) for _, row in found]
    values = np.array(padded, dtype=float).reshape(len(found), width)
    return Matrix(name, values, lines, np.arange(1, len(found) + 1), source, faults)
