"""The report of `bilevel strategic`."""

from __future__ import annotations

from functools import partial

from bilevel_cli.content import Words
from bilevel_cli.report.markets import market_sections
from bilevel_cli.report.page import Page, Plot, Section, Tile
from bilevel_cli.views import cases
from bilevel_cli.views import strategy as view
from bilevel_cli.views.numerals import amount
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
_GAINS = (
    "Each participant's expected surplus, less what it has when the farm is honest. The market was "
    "cleared at some two dozen quantities, and settled at the prices nearest zero."
)
_QUICK = 2.0
"""Seconds. A market that takes longer to clear is not cleared two dozen times for one picture."""

_SETTLED = (
    "What follows is the market at the quantity found. Where prices tie, it is settled at "
    "those nearest zero, which need not be the ones that suit the farm."
)


def page(case: Case, strategy: Strategy) -> Page:
    proof, proved = view.proof(strategy), strategy.status == "optimal"
    tables = [view.table(strategy)] if proved else []
    title, shown = "Profit against quantity", strategy
    if strategy.periods:
        period, shown = max(strategy.periods.items(), key=lambda pair: pair[1].gain)
        title += f" in period {period}, where the farm gains most"
        tables.append(view.by_period(strategy))
    curve = Plot(partial(plots.profit_curve, shown), _CAPTION if proved else _PARTIAL)
    others = []
    if proved and shown.outcome.seconds < _QUICK and shown.curves["quantity"].nunique() > 1:
        gains = Plot(partial(plots.surplus_curves, shown), _GAINS)
        others.append(Section("Who gains and who pays", [gains]))
    return Page(
        kind="Strategic quantity",
        subject=cases.heading(case),
        finding=view.finding(strategy),
        tiles=_tiles(strategy) if proved else [],
        caveats=[*([] if proved else [proof]), *view.caveats(strategy)],
        sections=[
            Section(title, [curve, *tables]),
            *others,
            Section("The market at the best quantity", [Words(_SETTLED)]),
            *market_sections({strategy.market: strategy.outcome}, strategy.market),
            Section("How it was verified", [Words(_METHOD), proof] if proved else [proof]),
        ],
        designs=[strategy.market],
        inputs=describe(case),
    )


def _tiles(strategy: Strategy) -> list[Tile]:
    span, honest = view.span(strategy), view.offered(strategy, strategy.honest_quantity)
    return [
        Tile("Best for the farm", view.offered(strategy, strategy.quantity), f"honest: {honest}"),
        Tile(
            "Its expected profit",
            amount(strategy.profit),
            f"honest: {amount(strategy.honest_profit)}",
        ),
        Tile("Welfare lost", amount(strategy.welfare_loss), f"{span}, against the system's best"),
    ]
