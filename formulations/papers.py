"""Each paper's published figures beside ours, computed afresh on the bundled cases."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from formulations.clearing import clear
from formulations.comparison import compare
from formulations.errors import unknown
from formulations.games import best_report, strategic
from networks import load_case, scale_wind

UNSTATED = math.nan
"""The paper makes a claim, or draws a curve, and prints no number."""


class Figure(NamedTuple):
    """One figure of a paper, beside ours."""

    figure: str
    published: float
    ours: float
    note: str = ""


def pineda_two_bus() -> Iterator[Figure]:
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
        yield Figure(f"{design}: day-ahead cost", day_ahead, outcome.day_ahead_cost)
        yield Figure(f"{design}: expected cost", expected, outcome.expected_cost)
        yield Figure(f"{design}: wind scheduled", wind, outcome.schedule["WP"])
        yield Figure(f"{design}: day-ahead price", 30, outcome.prices["1"])
        yield Figure(f"{design}: G1's margin, high wind", high, margin["high"], note)
        yield Figure(f"{design}: G1's margin, low wind", low, margin["low"], note)
        yield Figure(f"{design}: G1's expected margin", mean, expected_margin, note)


def pineda_24_bus() -> Iterator[Figure]:
    case = load_case("rts24")
    claims = {"conventional": "claim: turns upward", "improved": "claim: never rises"}
    for design, claim in claims.items():
        for share in (0.2, 0.38, 0.5, 0.6):
            cost = clear(scale_wind(case, penetration=share), design).expected_cost
            yield Figure(f"24 buses, {design}: cost at {share:.0%} wind", UNSTATED, cost, claim)


def pineda_margins() -> Iterator[Figure]:
    units = ("G1", "G6", "G11", "G12")
    published = {
        "conventional": (379.8, 359.7, 724.9, 389.1),
        "stochastic": (47.9, 49.4, 102.2, 67.4),
        "improved": (170.2, 263.7, 531.6, 178.7),
    }
    note = "not a reproduction: our wind data differ"
    outcomes = compare(load_case("rts24"))
    for design, margins in published.items():
        ours = outcomes[design].settlement.expected["margin"]
        for unit, margin in zip(units, margins, strict=True):
            yield Figure(f"24 buses, {design}: {unit}'s expected margin", margin, ours[unit], note)
    ours = outcomes["stochastic"].settlement.losses("margin")["probability"]
    for unit, chance in zip(units, (0.81, 0.71, 0.71, 0.75), strict=True):
        yield Figure(f"24 buses, stochastic: {unit}'s chance of a loss", chance, ours[unit], note)


def bjorndal_dispatch() -> Iterator[Figure]:
    case = load_case("three_node")
    stochastic = clear(case, "stochastic")
    myopic = clear(case, "conventional", caps={"wind": stochastic.schedule["wind"]})
    outcomes = {"stochastic": stochastic, "myopic": myopic}
    schedules = {"stochastic": (11505, 6809, 5877, 13191), "myopic": (11505, 5000, 9495, 15000)}
    prices = {"stochastic": (68.1, 114.9, 70.5, 45.9), "myopic": (50.0, 119.8, 75.4, 45.0)}
    totals = {"stochastic": (477.5, 980.9), "myopic": (249.2, 971.7)}
    for market, outcome in outcomes.items():
        names = ("wind", "hydro2", "thermal", "load2")
        for name, published in zip(names, schedules[market], strict=True):
            yield Figure(f"{market}: {name} scheduled", published, outcome.schedule[name])
        ours = [outcome.prices["1"], *outcome.balancing_prices["1"]]
        stages = ("day-ahead", "no wind", "medium wind", "high wind")
        for stage, theirs, price in zip(stages, prices[market], ours, strict=True):
            yield Figure(f"{market}: price, {stage}", theirs, price)
        profit, surplus = totals[market]
        yield Figure(f"{market}: wind's profit, thousands", profit, outcome.profit["wind"] / 1000)
        yield Figure(f"{market}: surplus, thousands", surplus, -outcome.expected_cost / 1000)
    best = clear(case, "improved")
    grid = "the paper searches a grid"
    yield Figure("myopic: the system's best cap", 7500, best.wind_caps["wind"], grid)
    yield Figure("myopic: surplus at that cap, thousands", 979, -best.expected_cost / 1000)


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


def morales_merit_order() -> Iterator[Figure]:
    published = {
        # Stochastic cost, its inflexible MW, and conventional cost.
        "a": (6140, 188, 6198),
        "b": (6096, 187, 6173),
        "c": (6096, 187, 6173),
        "d": (6096, 187, 6198),
    }
    sampled = "the slides' costs come from samples"
    for letter, (least, inflexible, usual) in published.items():
        case = load_case(f"merit_order_{letter}")
        stochastic, conventional = clear(case, "stochastic"), clear(case, "conventional")
        yield Figure(f"{letter}: stochastic cost", least, stochastic.expected_cost, sampled)
        yield Figure(f"{letter}: inflexible MW", inflexible, stochastic.schedule["inflexible"])
        yield Figure(f"{letter}: conventional cost", usual, conventional.expected_cost, sampled)


def morales_virtual_bidding() -> Iterator[Figure]:
    published = {"a": (6156, 59), "b": (6096, 63), "c": (6096, 63), "d": (6156, 59)}
    sampled = "the slides' figures come from samples"
    for letter, (cost, sold) in published.items():
        outcome = clear(load_case(f"merit_order_{letter}"), "virtual")
        ours = outcome.schedule["wind"] + outcome.virtual_bids.sum()
        yield Figure(f"{letter}: cost with virtual bidding", cost, outcome.expected_cost, sampled)
        yield Figure(f"{letter}: wind plus virtual MW", sold, ours, sampled)


def papakonstantinou_crps() -> Iterator[Figure]:
    case = load_case("forecast_quality")
    penalties = {1.0: 0, 1.7: 35}
    notes = {
        1.0: "claim: all three are equal; with our distribution conventional costs more",
        1.7: "claim: crps is the least; with our distribution conventional is",
    }
    for bias in (0.5, 1.0, 1.7):
        outcomes = compare(case, ("conventional", "improved", "crps"), forecast_bias=bias)
        scored = outcomes["crps"]
        yield Figure(f"bias {bias}: penalty", penalties.get(bias, UNSTATED), scored.penalties["WP"])
        wind, claim = scored.schedule["WP"], "" if bias == 1 else "claim: none, if poorly forecast"
        yield Figure(f"bias {bias}: wind scheduled by crps", UNSTATED, wind, claim)
        for design, outcome in outcomes.items():
            note = notes.get(bias, "") if design == "conventional" else ""
            cost = outcome.ex_post.expected_cost
            yield Figure(f"bias {bias}: ex post cost, {design}", UNSTATED, cost, note)


def cory_wright_payments() -> Iterator[Figure]:
    case = load_case("rts24")
    outcome = clear(case, "setpoint")
    uniform, discriminatory = outcome.settle("uniform"), outcome.settle("discriminatory")
    units, probability = case.units.index, case.scenarios.probability
    uplift = discriminatory.expected["payment"] - uniform.expected["payment"]
    kept = probability @ discriminatory.operator_surplus
    least = {
        "uniform: operator's least surplus": uniform.operator_surplus.min(),
        "uniform: least expected profit of a unit": uniform.expected["profit"][units].min(),
        "discriminatory: least profit of a unit": discriminatory.profit[units].min().min(),
        "discriminatory: operator's expected surplus": kept,
    }
    for figure, ours in least.items():
        yield Figure(f"24 buses, {figure}", UNSTATED, ours, "claim: at least 0")
    yield Figure("24 buses, discriminatory: greatest expected uplift", 0, uplift.abs().max())


PAPERS: dict[str, tuple[Callable[[], Iterator[Figure]], ...]] = {
    "pineda": (pineda_two_bus, pineda_24_bus, pineda_margins),
    "bjorndal": (bjorndal_dispatch, bjorndal_games),
    "morales": (morales_merit_order, morales_virtual_bidding),
    "papakonstantinou": (papakonstantinou_crps,),
    "cory-wright": (cory_wright_payments,),
}


def paper_figures(papers: Iterable[str] | None = None) -> pd.DataFrame:
    """A row for each figure: `paper`, `figure`, `published`, `ours` and `note`.

    `papers` are any of pineda, bjorndal, morales, papakonstantinou and cory-wright, and by default
    all. `published` is NaN where a paper prints no number; the note then gives its claim.
    """
    chosen = list(PAPERS if papers is None else [papers] if isinstance(papers, str) else papers)
    for paper in chosen:
        if paper not in PAPERS:
            raise unknown("paper", paper, PAPERS)
    rows = [(paper, *figure) for paper in chosen for part in PAPERS[paper] for figure in part()]
    table = pd.DataFrame(rows, columns=["paper", *Figure._fields])
    # Rounding shows a solver's −1e-9 as the zero that it is.
    ours = table["ours"].astype(float).round(6) + 0.0
    return table.astype({"published": float}).assign(ours=ours)
