"""Pineda, Morales, Zugno and Pinson: conventional, stochastic and improved dispatch."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from formulations.clearing import clear
from formulations.comparison import compare
from formulations.papers.records import UNSTATED, Curves, Number, Paper
from networks import load_case, scale_wind


def two_bus() -> Iterator[Number]:
    published = {
        # Day-ahead cost, expected cost, wind, and G1's margin in high wind, low wind and the mean.
        "conventional": (3080, 3720, 34, 0, 3300, 1320),
        "stochastic": (4000, 3184, 10, 173.3, -200, 24),
        "improved": (3200, 3520, 30, 100, 0, 60),
    }
    for design, outcome in compare(load_case("two_bus")).items():
        day_ahead, expected, wind, high, low, mean = published[design]
        margin = outcome.settlement.margin["G1"]
        expected_margin = outcome.settlement.expected["margin"]["G1"]
        note = "misprint: high and low wind are swapped" if design == "improved" else ""
        yield Number(f"{design}: day-ahead cost", day_ahead, outcome.day_ahead_cost)
        yield Number(f"{design}: expected cost", expected, outcome.expected_cost)
        yield Number(f"{design}: wind scheduled", wind, outcome.schedule["WP"])
        yield Number(f"{design}: day-ahead price", 30, outcome.prices["1"])
        yield Number(f"{design}: G1's margin, high wind", high, margin["high"], note)
        yield Number(f"{design}: G1's margin, low wind", low, margin["low"], note)
        yield Number(f"{design}: G1's expected margin", mean, expected_margin, note)


def rising_wind() -> Iterator[Number]:
    case = load_case("rts24")
    claims = {"conventional": "claim: turns upward", "improved": "claim: never rises"}
    for design, claim in claims.items():
        for share in (0.2, 0.38, 0.5, 0.6):
            cost = clear(scale_wind(case, penetration=share), design).expected_cost
            yield Number(f"24 buses, {design}: cost at {share:.0%} wind", UNSTATED, cost, claim)


def margins() -> Iterator[Number]:
    units = ("G1", "G6", "G11", "G12")
    published = {
        "conventional": (379.8, 359.7, 724.9, 389.1),
        "stochastic": (47.9, 49.4, 102.2, 67.4),
        "improved": (170.2, 263.7, 531.6, 178.7),
    }
    note = "not a reproduction: our wind data differ"
    outcomes = compare(load_case("rts24"))
    for design, theirs in published.items():
        ours = outcomes[design].settlement.expected["margin"]
        for unit, margin in zip(units, theirs, strict=True):
            yield Number(f"24 buses, {design}: {unit}'s expected margin", margin, ours[unit], note)
    ours = outcomes["stochastic"].settlement.losses("margin")["probability"]
    for unit, chance in zip(units, (0.81, 0.71, 0.71, 0.75), strict=True):
        yield Number(f"24 buses, stochastic: {unit}'s chance of a loss", chance, ours[unit], note)


def cost_against_penetration() -> Curves:
    panels = {}
    for correlation in (0.35, 0.75):
        case = load_case("rts24").replace(correlation=correlation, samples=500)
        costs = {
            percent: compare(scale_wind(case, penetration=percent / 100)).table["expected_cost"]
            for percent in range(20, 61, 5)
        }
        panels[f"correlation {correlation}"] = pd.DataFrame(costs).T
    caption = (
        "The 24-bus study. More wind can raise the cost of conventional dispatch, and more so when "
        "the farms are correlated. It never raises that of the other two."
    )
    return Curves(caption, "expected wind (% of demand)", "expected cost per hour", panels)


PAPER = Paper(
    "Pineda, Morales, Zugno and Pinson: Electricity Market Clearing With Improved Scheduling of "
    "Stochastic Production",
    (two_bus, rising_wind, margins),
)
