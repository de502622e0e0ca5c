"""The result of a generic bilevel problem."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

import bilevel
from bilevel_cli.content import Block, Table, Tone, Words
from bilevel_cli.views import numerals, proof
from bilevel_cli.views.excerpt import largest
from formulations.outcomes.summary import plain

_WITHOUT_SOLUTION = {
    "infeasible": "The problem is infeasible.",
    "unbounded": "The problem is unbounded.",
    "unknown": "No solution was found, and none was ruled out.",
}


def document(result: bilevel.Result) -> dict[str, Any]:
    keys = ("objective", "bound", "gap", "verified", "method", "solver", "seconds", "notes")
    return {
        "status": str(result.status),
        **{key: plain(getattr(result, key)) for key in keys},
        "interrupted": result.interrupted,
        "values": plain(dict(result.values)),
    }


def blocks(result: bilevel.Result, everything: bool) -> Iterator[Block]:
    if result.status in _WITHOUT_SOLUTION:
        yield Words(_WITHOUT_SOLUTION[result.status], Tone.BAD)
    else:
        yield Words(f"The objective is {numerals.figure(result.objective)}.", Tone.LEAD)
        values = pd.Series(dict(result.values), dtype=float)
        shown, note = largest(values, everything, "values")
        rows = [[name, numerals.figure(values[name])] for name in shown]
        yield Table("", ("variable", "value"), rows, note=note)
        said = proof.verdict(result.status, numerals.figure(result.bound), result.gap)
        yield Words(f"The solution is {said}.", proof.status(result.status).tone)
    how = f"Method {result.method} on {result.solver}, {result.seconds:,.2f} s."
    yield Words(" ".join([how, *result.notes]), Tone.QUIET)
