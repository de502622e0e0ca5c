"""Records as Markdown tables, JSON and scaling plots."""

from __future__ import annotations

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from benchmarks import machine
from benchmarks.records import Record, Run, disagreements
from benchmarks.targets import Target

_COLUMNS = ("case", "scenarios", "contender", "status", "cost", "bound", "gap", "seconds", "MB", "")


def markdown(records: Mapping[Run, Record], targets: Sequence[Target], command: str) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in machine.versions().items())
    parts = [f"```text\n{command}\n```", f"{machine.hardware()}. {versions}."]
    if targets:
        verdicts = [(target, target.verdict(records)) for target in targets]
        rows = [(t.case, t.goal, v.measured, "met" if v.met else "missed") for t, v in verdicts]
        parts.append(_table(("case", "target", "measured", ""), rows))
    parts.append(_table(_COLUMNS, map(cells, records.values())))
    conflicts = disagreements(list(records.values()))
    parts += [f"**Disagreement.** {_text(conflict)}." for conflict in conflicts]
    if not conflicts:
        parts.append("No run's cost is below another's bound on the same problem.")
    return "\n\n".join(parts) + "\n"


def cells(record: Record) -> tuple[str, ...]:
    claim = record.claim
    unverified = claim.cost is not None and not claim.verified
    return (
        record.run.case,
        _number(record.scenarios, ","),
        record.run.label,
        claim.status + (", unverified" if unverified else ""),
        _number(claim.cost, ".3f"),
        _number(claim.bound, ".3f"),
        _number(claim.gap, ".1e"),
        _number(record.seconds, ".3f"),
        _number(record.megabytes, ".0f"),
        claim.note,
    )


def document(records: Iterable[Record], command: str) -> str:
    """Strict JSON, with null for a number that is not finite."""
    runs = [asdict(record) for record in records]
    whole = {"command": command, "hardware": machine.hardware(), "versions": machine.versions()}
    loose = json.dumps(whole | {"records": runs}, default=str)
    return json.dumps(json.loads(loose, parse_constant=lambda _: None), indent=1) + "\n"


def plot_scaling(records: Iterable[Record], path: Path) -> None:
    """Time and memory against scenarios, a row for each case that ran at several counts."""
    from matplotlib.figure import Figure

    cases: dict[str, dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for record in sorted((r for r in records if r.seconds), key=lambda r: r.scenarios or 0):
        cases[record.run.case][record.run.label].append(record)
    scaled = {
        case: lines
        for case, lines in cases.items()
        if len({record.scenarios for line in lines.values() for record in line}) > 1
    }
    if not scaled:
        return
    figure = Figure(figsize=(10, 4 * len(scaled)), layout="constrained")
    rows = figure.subplots(len(scaled), 2, squeeze=False)
    for row, (case, lines) in zip(rows, scaled.items(), strict=True):
        for axes, measure in zip(row, ("seconds", "megabytes"), strict=True):
            for label, line in lines.items():
                points = [(r.scenarios, getattr(r, measure) or math.nan) for r in line]
                axes.plot(*zip(*points, strict=True), "o-", label=label)
                for record, point in zip(line, points, strict=True):
                    if record.claim.status != "optimal":
                        axes.plot(*point, "kx", markersize=11)
            axes.set(xscale="log", xlabel="scenarios (×: not proved optimal)", ylabel=measure)
            counts = sorted({record.scenarios or 0 for line in lines.values() for record in line})
            axes.set_xticks(counts, [f"{count:,}" for count in counts])
            axes.set_xticks([], minor=True)
            axes.set_title(case, parse_math=False)
        row[0].set_yscale("log")
        row[0].legend()
    figure.savefig(path, dpi=120)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *([_text(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _text(text: str) -> str:
    """Text on one line, with nothing in it that Markdown would act on."""
    return re.sub(r"([\\`*\[\]<>|$&~]|\b_|_\b)", r"\\\1", " ".join(text.split()))


def _number(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)
