"""A parser of MibS auxiliary files, which say what part of an MPS file is the follower's.

MibS has had three forms: `LC 1` entries by index or by name, `@VARSBEGIN` sections under the old
`N` and `M` counts, and sections under `@NUMVARS`. All come down to the same keyed entries.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from bilevel.core.errors import FormatError
from bilevel.formats.instance import Instance, LowerLevel
from bilevel.formats.interdiction import add_interdiction
from bilevel.formats.lines import Line, read_lines
from bilevel.formats.mps import maximises

_Entries: TypeAlias = "defaultdict[str, list[Line]]"

_KEYS = ("N", "M", "LC", "LR", "LO", "OS", "IC", "IB")
_VALUE_TAGS = {
    "@NUMVARS": "N",
    "@NUMCONSTRS": "M",
    "@NUMCONSTR": "M",
    "@OBJSENSE": "OS",
    "@NAME": "label",
    "@MPS": "label",
    "@LP": "label",
}
# MibS's manual and its releases spell the constraints' section in these three ways.
_SECTIONS = {"@VARS": ("LC", "LO"), "@CONSTRS": ("LR",), "@CONSTR": ("LR",), "@CONSTS": ("LR",)}


def parse_auxiliary(path: Path, instance: Instance) -> LowerLevel:
    """Read the follower. An interdiction file also adds its leader to `instance`."""
    lines = read_lines(path)
    entries: _Entries = defaultdict(list)
    for key, value in _entries(lines):
        entries[key].append(value)
    _check_count(path, entries, "N", "LC", "follower variables")
    _check_count(path, entries, "N", "LO", "objective coefficients")
    _check_count(path, entries, "M", "LR", "follower constraints")
    if not entries["LC"]:
        raise entries["N"][0].error("the follower has no variables")
    if entries["IC"] or entries["IB"]:
        _interdict(path, entries, instance)
    in_sections = any(line.fields[0].upper() == "@VARSBEGIN" for line in lines)
    references = entries["LC"] + entries["LR"]
    indexed = not in_sections and all(_text(line).isdecimal() for line in references)
    columns = _resolve(entries["LC"], list(instance.columns), "variable", indexed)
    rows = _resolve(entries["LR"], list(instance.rows), "constraint", indexed)
    costs = [line.coefficient(_text(line)) for line in entries["LO"]]
    return LowerLevel(dict(zip(columns, costs, strict=True)), rows, _maximises(entries["OS"]))


def _entries(lines: list[Line]) -> Iterator[tuple[str, Line]]:
    """Each value in the file, as a line of its own, with its key in the oldest form."""
    section: tuple[str, ...] = ()
    remaining = iter(lines)
    for line in remaining:
        word = line.fields[0].upper()
        if word in _VALUE_TAGS:
            section = ()
            yield _VALUE_TAGS[word], _tagged_value(line, remaining)
        elif word.startswith("@"):
            section = _section(line)
        elif section:
            if len(line.fields) != len(section):
                wanted = "a variable and its cost" if "LO" in section else "a constraint's name"
                raise line.unexpected(wanted)
            yield from _keyed(line, section, line.fields)
        else:
            keys = tuple(key.upper() for key in line.fields[::2])
            if len(line.fields) % 2 or not all(key in _KEYS for key in keys):
                raise line.unexpected(f"an @ keyword, or one of {', '.join(_KEYS)} and a value")
            yield from _keyed(line, keys, line.fields[1::2])


def _keyed(line: Line, keys: tuple[str, ...], texts: tuple[str, ...]) -> Iterator[tuple[str, Line]]:
    for key, text in zip(keys, texts, strict=True):
        yield key, Line(line.path, line.position, (text,))


def _tagged_value(tag: Line, remaining: Iterator[Line]) -> Line:
    if len(tag.fields) > 1:
        return Line(tag.path, tag.position, tag.fields[1:])
    value = next(remaining, None)
    if value is None or value.fields[0].startswith("@"):
        raise tag.error(f"{tag.fields[0]} needs a value on the next line")
    return value


def _section(line: Line) -> tuple[str, ...]:
    """The keys of the fields in the section that a line opens, or none if it closes one."""
    word = _text(line).upper()
    if word.endswith("BEGIN") and word.removesuffix("BEGIN") in _SECTIONS:
        return _SECTIONS[word.removesuffix("BEGIN")]
    if word.endswith("END") and word.removesuffix("END") in _SECTIONS:
        return ()
    raise line.unexpected("a keyword such as @NUMVARS, @VARSBEGIN or @CONSTRSBEGIN")


def _text(line: Line) -> str:
    return " ".join(line.fields)


def _check_count(path: Path, entries: _Entries, count: str, key: str, what: str) -> None:
    if not entries[count]:
        tag = "@NUMVARS" if count == "N" else "@NUMCONSTRS"
        raise FormatError(f"{path}: the number of {what} ({tag} or {count}) is missing")
    stated, *others = entries[count]
    if others:
        raise others[0].error(f"the number of {what} is given twice; one follower is allowed")
    if not _text(stated).isdecimal():
        raise stated.unexpected(f"the number of {what}")
    if int(_text(stated)) != len(entries[key]):
        raise stated.error(f"{_text(stated)} {what} are announced, but {len(entries[key])} listed")


def _interdict(path: Path, entries: _Entries, instance: Instance) -> None:
    costs, budgets = entries["IC"], entries["IB"]
    if len(budgets) != 1 or len(costs) != len(instance.columns):
        raise (budgets or costs)[-1].error(
            f"interdiction needs one IB, and one IC for each of {len(instance.columns)} variables"
        )
    *prices, budget = (line.coefficient(_text(line)) for line in costs + budgets)
    add_interdiction(path, instance, prices, budget)


def _resolve(lines: list[Line], names: list[str], what: str, indexed: bool) -> tuple[str, ...]:
    known = {str(index) if indexed else name: name for index, name in enumerate(names)}
    found: dict[str, None] = {}
    for line in lines:
        text = _text(line)
        name = known.get(str(int(text)) if indexed else text)
        if name is None:
            hint = f"; it has {len(names)}, counted from 0" if indexed else ""
            raise line.error(f"the MPS file has no {what} {text!r}{hint}")
        if name in found:
            raise line.error(f"{what} {name!r} is listed twice")
        found[name] = None
    return tuple(found)


def _maximises(lines: list[Line]) -> bool:
    if not lines:
        return False
    line, *others = lines
    if others:
        raise others[0].error("the follower's sense is given twice")
    if _text(line).isalpha():
        return maximises(line)
    sign = line.coefficient(_text(line))
    if abs(sign) != 1:
        raise line.unexpected("1 to minimise or -1 to maximise")
    return sign < 0
