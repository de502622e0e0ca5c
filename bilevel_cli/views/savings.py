"""Where a saving comes from, and how far it rests on what was assumed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby

from bilevel_cli.content import Table
from bilevel_cli.views import numerals
from bilevel_cli.views.numerals import CENT, amount, percent
from formulations.studies.sensitivity import SHED_COST, Trial, repriced

_CAUSES = {
    "shedding": "load that is shed",
    "regulation": "regulation premiums",
    "production": "production",
    "reserves": "reserves",
    "other": "other costs",
}
_LESS = {
    "shedding": "shedding less load",
    "regulation": "paying less for regulation",
    "production": "cheaper production",
    "reserves": "paying less for reserves",
    "other": "lower other costs",
}


@dataclass(frozen=True)
class Causes:
    """A `baseline` design's cost and another `design`'s, each by cause, in the same scenarios."""

    baseline: str
    design: str
    before: Mapping[str, float]
    after: Mapping[str, float]

    @property
    def saved(self) -> dict[str, float]:
        return {cause: self.before.get(cause, 0) - self.after.get(cause, 0) for cause in _CAUSES}

    @property
    def total(self) -> float:
        return sum(self.saved.values())

    @property
    def share(self) -> float:
        return Trial("", "", sum(self.before.values()), sum(self.after.values())).share

    def divided(self, count: int) -> Causes:
        before, after = (
            {k: v / count for k, v in each.items()} for each in (self.before, self.after)
        )
        return Causes(self.baseline, self.design, before, after)

    @property
    def rests_on_shedding(self) -> bool:
        return self.total >= CENT and self.saved["shedding"] > self.total / 2

    def repriced(self) -> list[Trial]:
        return list(repriced(self.before, self.after))


def explanation(
    causes: Causes, digits: int | None, subject: str = "{} of that saving"
) -> Iterator[str]:
    """The largest cause of a saving, and the largest cost that stands against it, if `digits`."""
    if not causes.total >= CENT:
        return
    saved = causes.saved
    main, against = max(saved, key=saved.__getitem__), min(saved, key=saved.__getitem__)
    share = saved[main] / causes.total
    part = subject.format("all" if share > 0.995 else percent(share, 0))
    sentence = f"{part[0].upper()}{part[1:]} comes from {_LESS[main]}"
    if digits is not None and saved[against] < -0.05 * causes.total:
        worth, dearer = (amount(abs(saved[cause]), digits) for cause in (main, against))
        sentence += f", which is worth {worth}, against {dearer} more for {_CAUSES[against]}"
    yield f"{sentence}."


def shedding_caveat(causes: Causes, price: str, trials: Iterable[Trial] = ()) -> Iterator[str]:
    """The saving at a fifth of the price, by `trials` that cleared it again if there are any."""
    if not causes.rests_on_shedding:
        return
    again = [t for t in trials if _at_a_fifth(t) and math.isfinite(t.share)]
    cheaper = next(t for t in [*again, *causes.repriced()] if _at_a_fifth(t))
    subject = "it would" if again else "the same schedule would"
    did = "save" if cheaper.share >= 0 else "cost"
    size = percent(abs(cheaper.share)) + (" more" if cheaper.share < 0 else "")
    yield (
        f"The saving rests on the cost of shedding{f', {price}' if price else ''}. At a fifth of "
        f"that, {subject} {did} {size}."
    )


def _at_a_fifth(trial: Trial) -> bool:
    return (trial.assumption, trial.setting) == (SHED_COST, "× 0.2")


def by_cause(compared: Iterable[Causes], digits: int, note: str = "") -> Table:
    """The baseline's cost, and what each design saves of it."""
    each = list(compared)
    figures = {
        label: [each[0].before.get(cause, 0), *(own.saved[cause] for own in each)]
        for cause, label in _CAUSES.items()
    }
    figures["in all"] = [sum(column) for column in zip(*figures.values(), strict=True)]
    rows = [
        [label, *(amount(value, digits) for value in row)]
        for label, row in figures.items()
        if max(map(abs, row)) >= CENT or label not in (_CAUSES["reserves"], _CAUSES["other"])
    ]
    header = ["cost of", f"{each[0].baseline} costs", *(f"{x.design} saves" for x in each)]
    return Table("", header, rows, note=f"A negative saving is an extra cost. {note}".strip())


def sensitivity(trials: Iterable[Trial], share: float, design: str, note: str) -> Table:
    rows = []
    for assumption, own in groupby(trials, lambda trial: trial.assumption):
        low, high = [*([t.setting, percent(t.share)] for t in own), [numerals.MISSING] * 2][:2]
        rows.append([assumption, *low, *high])
    title = (
        f"What {design} dispatch saves with one number changed. As given, it saves {percent(share)}"
    )
    if any(numerals.MISSING in row for row in rows):
        note += " A dash is a setting that the case cannot take, or at which a market cannot clear."
    return Table(title, ("assumption", "setting", "saving", "setting", "saving"), rows, note=note)


HELD = "Only the price is changed here: every schedule and every MWh of balancing is held as it is."
RECLEARED = "Both markets were cleared again for each figure."
