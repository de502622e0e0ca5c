"""The single-level form of a bilevel model, as an LP file."""

from __future__ import annotations

import io
import os
import re
import unicodedata
from pathlib import Path
from typing import Any

import pyomo.core as pyo
from pyomo.repn.plugins.lp_writer import LPWriter

from bilevel.formats.names import unused
from bilevel.formats.reformulated import single_level
from bilevel.formats.saving import check_free, save

_LONGEST_NAME = 200
"""Readers take 255 characters, and Pyomo adds some to a constraint's name."""

# What a reader would take for a number or a keyword.
_MISREAD = re.compile(
    r"[\d.]|inf|nan|(e\d*|s\.?t\.?|subject|such|to|that|(min|max)(imi[sz]e|imum)?|bounds?|free|end"
    r"|bin(ary|aries)?|gen(erals?)?|int(egers?)?|semis?|sos[12]?|s[12])?$",
    re.IGNORECASE,
)


def write_lp(
    model: pyo.ConcreteModel,
    path: str | os.PathLike[str],
    method: str = "sos1",
    *,
    big_m: float | None = None,
    overwrite: bool = False,
) -> None:
    """Write `single_level(model, method, big_m=big_m)` in the CPLEX LP format.

    A file that exists is refused without `overwrite`.
    """
    check_free(Path(path), overwrite)
    text, taken = io.StringIO(), set[str]()

    def label(component: Any) -> str:
        name = unused(_spelled(_name(component)), taken)
        taken.add(name)
        return name

    LPWriter().write(single_level(model, method, big_m=big_m), text, labeler=label)
    # SCIP cannot read a square as Pyomo spaces it.
    save({Path(path): text.getvalue().replace(" ^ 2", " ^2").splitlines()})


def _name(component: Any) -> str:
    """The name in the user's model, which the single-level model has as an index."""
    if component.index() is None:
        return str(component.local_name)
    return f"{'pair.' if component.ctype is pyo.SOSConstraint else ''}{component.index()}"


def _spelled(name: str) -> str:
    unaccented = re.sub("[\u0300-\u036f'\"]", "", unicodedata.normalize("NFKD", name))
    escaped = unaccented.encode("ascii", "backslashreplace").decode()
    plain = re.sub(r"[^\w.,()@]", "_", escaped.replace("[", "(").replace("]", ")"))
    return (f"_{plain}" if _MISREAD.match(plain) else plain)[:_LONGEST_NAME]
