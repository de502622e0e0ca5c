"""The report of `bilevel papers`: each figure that the texts describe, from our own results."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

import formulations
from bilevel_cli.content import Tone, Words
from bilevel_cli.report.page import Folded, Page, Plot, Section
from bilevel_cli.views import papers as view
from bilevel_cli.views.numerals import counted
from formulations import plots
from formulations.papers import PAPERS, bjorndal, cory_wright, morales, papakonstantinou, pineda
from formulations.papers.records import Curves
from formulations.plots.curves import draw_curves
from formulations.registry import MAIN_DESIGNS
from networks import load_case


def page(figures: pd.DataFrame) -> Page:
    sections = []
    for name, rows in figures.groupby("paper", sort=False):
        authors, _, title = PAPERS[str(name)].citation.partition(": ")
        cited = Words(title, Tone.QUIET)
        numbers = Folded("Their numbers beside ours", [replace(view.table(rows), title="")])
        sections.append(Section(authors, [cited, *_FIGURES[str(name)](), numbers]))
    published = figures.dropna(subset="published")
    explained = int((published["note"] != "").sum())
    return Page(
        kind="The papers",
        subject=counted(len(sections), "paper"),
        finding=[
            "The papers' figures, drawn from our own results.",
            f"They print {len(published):,} numbers that we compute, and {explained:,} have a note "
            "on why ours may differ. Where a paper leaves out its data, the bundled case supplies "
            "ours, so compare the shapes of those curves and not their heights.",
        ],
        tiles=[],
        caveats=[],
        sections=sections,
        designs=("conventional", "stochastic", "improved", "crps", "virtual", "setpoint"),
        inputs={
            "cases": "those that are bundled; the command bilevel cases gives the source of each"
        },
    )


def _drawn(*figures: Curves) -> Iterator[Plot]:
    return (Plot(partial(draw_curves, curves), curves.caption) for curves in figures)


def _pineda() -> Iterator[Plot]:
    caption = "The two-bus example. Only stochastic dispatch takes G1 before the cheaper G2."
    yield Plot(partial(plots.merit_order, formulations.compare(load_case("two_bus"))), caption)
    yield from _drawn(pineda.cost_against_penetration())
    sites = load_case("rts24_sites")
    built = {market: formulations.invest(sites, market) for market in MAIN_DESIGNS}
    caption = "The slides' closing question: where a planner builds wind under each rule."
    yield Plot(partial(plots.siting_map, built), caption)


def _bjorndal() -> Iterator[Plot]:
    for (market, outcome), numbers in zip(
        bjorndal.markets().items(), ("5 and 7", "6 and 8"), strict=True
    ):
        caption = f"Figures {numbers}. Each node in each wind scenario, under {market} clearing."
        yield Plot(partial(plots.supply_and_demand, outcome), caption)
    case = load_case("three_node")
    for market, name in {"conventional": "myopic", "stochastic": "stochastic"}.items():
        found, lever = (
            formulations.strategic(case, "wind", market),
            f"quantity in the {name} market",
        )
        yield Plot(
            partial(plots.profit_curve, found), f"Figure 9. Prices against the farm's {lever}."
        )
        yield Plot(
            partial(plots.surplus_curves, found), f"Figure 10. Surpluses against its {lever}."
        )
    report = formulations.best_report(case, "wind", {"none": 1, "high": -1})
    lever = "the probability that the farm moves from high wind to none"
    yield Plot(partial(plots.profit_curve, report), f"Figure 11. Prices against {lever}.")
    yield Plot(partial(plots.surplus_curves, report), f"Figure 12. Surpluses against {lever}.")


def _morales() -> Iterator[Plot]:
    yield from _drawn(morales.dispatch_against_load(), morales.loss_against_penetration())
    yield from _drawn(morales.loss_against_spread())


def _papakonstantinou() -> Iterator[Plot]:
    yield from _drawn(papakonstantinou.distributions(), papakonstantinou.penalty_against_bias())
    yield from _drawn(*papakonstantinou.outcomes_against_bias())
    case = load_case("forecast_quality", samples=200)
    for market in ("improved", "crps"):
        report = formulations.best_report(case, "WP", market=market)
        caption = (
            f"Does honesty pay under {market} dispatch? The farm does best to report "
            f"{report.bias:.2f} times its mean, which gains it {report.gain:z,.2f} an hour."
        )
        yield Plot(partial(plots.profit_curve, report), caption)


def _cory_wright() -> Iterator[Plot]:
    yield from _drawn(cory_wright.who_bears_the_risk())


_FIGURES: dict[str, Callable[[], Iterator[Plot]]] = {
    "pineda": _pineda,
    "bjorndal": _bjorndal,
    "morales": _morales,
    "papakonstantinou": _papakonstantinou,
    "cory-wright": _cory_wright,
}
