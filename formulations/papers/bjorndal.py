"""Bjørndal, Bjørndal, Midthun and Tomasgard: stochastic and myopic clearing, and their gaming."""

from __future__ import annotations

from collections.abc import Iterator

from formulations.clearing import clear
from formulations.games import best_report, strategic
from formulations.outcomes.outcome import Outcome
from formulations.papers.records import UNSTATED, Number, Paper
from networks import load_case


def markets() -> dict[str, Outcome]:
    """The stochastic market, and the myopic one with the same wind scheduled."""
    case = load_case("three_node")
    stochastic = clear(case, "stochastic")
    myopic = clear(case, "conventional", caps={"wind": stochastic.schedule["wind"]})
    return {"stochastic": stochastic, "myopic": myopic}


def dispatch() -> Iterator[Number]:
    schedules = {"stochastic": (11505, 6809, 5877, 13191), "myopic": (11505, 5000, 9495, 15000)}
    prices = {"stochastic": (68.1, 114.9, 70.5, 45.9), "myopic": (50.0, 119.8, 75.4, 45.0)}
    totals = {"stochastic": (477.5, 980.9), "myopic": (249.2, 971.7)}
    for market, outcome in markets().items():
        names = ("wind", "hydro2", "thermal", "load2")
        for name, published in zip(names, schedules[market], strict=True):
            yield Number(f"{market}: {name} scheduled", published, outcome.schedule[name])
        ours = [outcome.prices["1"], *outcome.balancing_prices["1"]]
        stages = ("day-ahead", "no wind", "medium wind", "high wind")
        for stage, theirs, price in zip(stages, prices[market], ours, strict=True):
            yield Number(f"{market}: price, {stage}", theirs, price)
        profit, surplus = totals[market]
        yield Number(f"{market}: wind's profit, thousands", profit, outcome.profit["wind"] / 1000)
        yield Number(f"{market}: surplus, thousands", surplus, -outcome.expected_cost / 1000)
    best = clear(load_case("three_node"), "improved")
    grid = "the paper searches a grid"
    yield Number("myopic: the system's best cap", 7500, best.wind_caps["wind"], grid)
    yield Number("myopic: surplus at that cap, thousands", 979, -best.expected_cost / 1000)


def games() -> Iterator[Number]:
    case, grid = load_case("three_node"), "the paper searches a grid"
    rules = (("myopic", "conventional", 3900), ("stochastic", "stochastic", 13875))
    for name, market, published in rules:
        best = strategic(case, "wind", market)
        yield Number(f"{name}: the farm's best quantity", published, best.quantity, grid)
        yield Number(f"{name}: its profit there, thousands", UNSTATED, best.profit / 1000)
    report = best_report(case, "wind", {"none": 1, "high": -1})
    yield Number("the farm's best report of no wind", 0.56, report.reported["none"], grid)
    yield Number("its profit from that report, thousands", UNSTATED, report.profit / 1000)


PAPER = Paper(
    "Bjørndal, Bjørndal, Midthun and Tomasgard (2016): Stochastic Electricity Dispatch: A "
    "challenge for market design",
    (dispatch, games),
)
