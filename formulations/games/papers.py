"""The published figures on strategic behaviour and virtual bidding, beside ours."""

from __future__ import annotations

from collections.abc import Iterator

from formulations.clearing import clear
from formulations.games.reports import best_report
from formulations.games.strategy import strategic
from formulations.published import UNSTATED, Figure
from networks import load_case


def bjorndal_games() -> Iterator[Figure]:
    case, grid = load_case("three_node"), "the paper searches a grid"
    markets = (("myopic", "conventional", 3900), ("stochastic", "stochastic", 13875))
    for name, market, published in markets:
        best = strategic(case, "wind", market)
        yield Figure(f"{name}: the farm's best quantity", published, best.quantity, grid)
        yield Figure(f"{name}: its profit there, thousands", UNSTATED, best.profit / 1000)
    report = best_report(case, "wind", {"none": 1, "high": -1})
    yield Figure("the farm's best report of no wind", 0.56, report.reported["none"], grid)
    yield Figure("its profit from that report, thousands", UNSTATED, report.profit / 1000)


def morales_virtual_bidding() -> Iterator[Figure]:
    published = {"a": (6156, 59), "b": (6096, 63), "c": (6096, 63), "d": (6156, 59)}
    sampled = "the slides' figures come from samples"
    for letter, (cost, sold) in published.items():
        outcome = clear(load_case(f"merit_order_{letter}"), "virtual")
        ours = outcome.schedule["wind"] + outcome.virtual_bids.sum()
        yield Figure(f"{letter}: cost with virtual bidding", cost, outcome.expected_cost, sampled)
        yield Figure(f"{letter}: wind plus virtual MW", sold, ours, sampled)
