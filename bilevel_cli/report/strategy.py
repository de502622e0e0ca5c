"""The report of `bilevel strategic`."""

from __future__ import annotations

from functools import partial

from bilevel_cli.content import Words
from bilevel_cli.report.markets import market_sections
from bilevel_cli.report.page import Page, Plot, Section, Tile
from bilevel_cli.views import cases
from bilevel_cli.views import strategy as view
from bilevel_cli.views.numerals import amount, megawatts
from formulations import Strategy, plots
from formulations.studies.provenance import describe
from networks import Case

_METHOD = (
    "The market was traced exactly, piece by piece, over the farm's quantities, so no grid of "
    "trial values can have missed a peak. It was then cleared afresh at the best quantity, apart "
    "from the trace, and its cost and the farm's profit were checked against the curve."
)
_CAPTION = (
    "Where several prices clear the market, the curves show those that suit the farm. A gap is a "
    "stretch of quantities at which it cannot clear."
)
_PARTIAL = "The curves join the quantities that the search reached, and may miss a higher peak."
_SETTLED = (
    "What follows is the market at the quantity found. Where prices tie, it is settled at "
    "those nearest zero, which need not be the ones that suit the farm."
)


def page(case: Case, strategy: Strategy) -> Page:
    proof, proved = view.proof(strategy), strategy.status == "optimal"
    curve = Plot(partial(plots.profit_curve, strategy), _CAPTION if proved else _PARTIAL)
    table = [view.table(strategy)] if proved else []
    return Page(
        kind="Strategic quantity",
        subject=cases.heading(case),
        finding=view.finding(strategy),
        tiles=_tiles(case, strategy) if proved else [],
        caveats=[*([] if proved else [proof]), *view.caveats(strategy)],
        sections=[
            Section("Profit against quantity", [curve, *table, Words(_SETTLED)]),
            *market_sections({strategy.market: strategy.outcome}, strategy.market),
            Section("How it was verified", [Words(_METHOD), proof] if proved else [proof]),
        ],
        designs=[strategy.market],
        inputs=describe(case),
    )


def _tiles(case: Case, strategy: Strategy) -> list[Tile]:
    expects = f"it expects {megawatts(case.scenarios.expected_wind[strategy.farm])} MW of wind"
    return [
        Tile("Best for the farm", f"{megawatts(strategy.quantity)} MW", expects),
        Tile("Its expected profit", amount(strategy.profit), "an hour"),
        Tile("Welfare lost", amount(strategy.welfare_loss), "an hour"),
    ]
