"""The report of `bilevel misreport`."""

from __future__ import annotations

from functools import partial

from bilevel_cli.content import Words
from bilevel_cli.report.page import Page, Plot, Section, Tile
from bilevel_cli.views import cases
from bilevel_cli.views import misreporting as view
from bilevel_cli.views.numerals import amount
from formulations import BestReport, plots
from formulations.studies.provenance import describe

_PROBABILITIES = (
    "The market is cleared and priced on the true probabilities plus a step along one line, and "
    "everyone's profit is then expected under the true ones."
)
_BIAS = (
    "The day-ahead market is cleared on a forecast with the farm's mean scaled and its variance "
    "true. That schedule is then balanced and settled in the true scenarios."
)
_JOINED = (
    "The curves join the reports that were cleared. Where prices tie, they are those nearest zero."
)
_GAINS = "Each participant's true expected surplus, less what it has when the farm tells the truth."


def page(best: BestReport) -> Page:
    proof, span = view.proof(best), view.span(best)
    method = Words(_PROBABILITIES if best.bias is None else _BIAS)
    curves = len(best.curves) > 1
    profit = [Plot(partial(plots.profit_curve, best), _JOINED)] * curves
    gains = [Section("Who gains and who pays", [Plot(partial(plots.surplus_curves, best), _GAINS)])]
    return Page(
        kind="Misreporting",
        subject=cases.heading(best.case),
        finding=view.finding(best),
        tiles=[
            Tile("Profit for the truth", amount(best.truthful_profit), span),
            Tile("Gain by the best report", amount(best.gain), span),
            Tile("Welfare lost", amount(best.welfare_loss), span),
        ],
        caveats=[] if best.status == "optimal" else [proof],
        sections=[
            Section("Profit against the report", [method, *profit, view.table(best)]),
            *gains * curves,
            Section("How it was verified", [proof]),
        ],
        designs=[best.market],
        inputs=describe(best.case),
    )
