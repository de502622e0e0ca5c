"""The report that pays a farm best, beside the truth."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from bilevel_cli.content import Block, Table, Tone, Words
from bilevel_cli.views import cases
from bilevel_cli.views.numerals import CENT, amount, counted, per
from bilevel_cli.views.proof import timed
from formulations import BestReport

_LISTED = 10
"""More scenarios than this are summed up by the mean wind that they give."""


def blocks(best: BestReport) -> Iterator[Block]:
    yield Words(cases.heading(best.case), Tone.QUIET)
    yield table(best)
    yield Words(" ".join(finding(best)), Tone.LEAD)
    yield proof(best)


def finding(best: BestReport) -> list[str]:
    """The result in sentences, the main one first."""
    setting, time = f"Under {best.market} clearing,", span(best)
    truth = f"{amount(best.truthful_profit)} {time}"
    if best.gain < CENT:
        found = "" if best.status == "optimal" else " that was tried"
        return [f"{setting} no report{found} pays {best.farm} more than the truth, {truth}."]
    change = float(best.misreport.expected_cost + best.truthful_surplus)
    return [
        f"{setting} {best.farm} gains {amount(best.gain)} {time} by reporting "
        f"{amount(reported_wind(best), 1)} MW of expected wind, not its true "
        f"{amount(true_wind(best), 1)}.",
        f"It then earns {amount(best.profit)}, against {truth} for the truth.",
        f"The system {'loses' if change >= 0 else 'gains'} {amount(abs(change))} {time}.",
    ]


def table(best: BestReport) -> Table:
    rows = [["expected wind MW", amount(true_wind(best), 1), amount(reported_wind(best), 1)]]
    if best.bias is None and len(best.reported) <= _LISTED:
        rows += [
            [f"probability of {name}", amount(true, 3), amount(best.reported[str(name)], 3)]
            for name, true in best.misreport.true.items()
        ]
    rows += [
        ["farm's profit", amount(best.truthful_profit), amount(best.profit)],
        ["social surplus", amount(best.truthful_surplus), amount(-best.misreport.expected_cost)],
    ]
    note = "Profit and surplus are expectations under the true distribution."
    return Table("", ("", "the truth", "best report"), rows, note=note)


def proof(best: BestReport) -> Words:
    tried = counted(len(best.curves), "report")
    said = f"The best of {tried}, each verified. A better one may lie between them"
    if best.status == "optimal":
        said = "The report is verified and proved best"
    return timed(said, best.status, best.seconds, best.notes)


def span(best: BestReport) -> str:
    return per(float(best.case.hours.sum()))


def true_wind(best: BestReport) -> float:
    return _mean_wind(best, best.misreport.true)


def reported_wind(best: BestReport) -> float:
    return (best.bias or 1.0) * _mean_wind(best, best.reported)


def _mean_wind(best: BestReport, probabilities: Any) -> float:
    case = best.case
    wind = case.scenarios.paths("wind")[..., case.wind.index.tolist().index(best.farm)]
    return float(probabilities.to_numpy() @ wind @ case.hours / case.hours.sum())
