"""Morales, Pineda and Zugno: when the merit order is inefficient, and what virtual bids mend."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from formulations.clearing import clear
from formulations.closed_form import dispatch_rule
from formulations.comparison import compare
from formulations.papers.records import Curves, Number, Paper
from networks import Case, load_case

_CASES = "abcd"
_LOSS = "cost above that of stochastic dispatch (%)"


def merit_order() -> Iterator[Number]:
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
        yield Number(f"{letter}: stochastic cost", least, stochastic.expected_cost, sampled)
        yield Number(f"{letter}: inflexible MW", inflexible, stochastic.schedule["inflexible"])
        yield Number(f"{letter}: conventional cost", usual, conventional.expected_cost, sampled)


def virtual_bidding() -> Iterator[Number]:
    published = {"a": (6156, 59), "b": (6096, 63), "c": (6096, 63), "d": (6156, 59)}
    sampled = "the slides' figures come from samples"
    for letter, (cost, sold) in published.items():
        outcome = clear(load_case(f"merit_order_{letter}"), "virtual")
        ours = outcome.schedule["wind"] + outcome.virtual_bids.sum()
        yield Number(f"{letter}: cost with virtual bidding", cost, outcome.expected_cost, sampled)
        yield Number(f"{letter}: wind plus virtual MW", sold, ours, sampled)


def closed_form() -> Iterator[Number]:
    for letter, inflexible, broken in zip(_CASES, (188, 187, 187, 187), (1, 0, 0, 1), strict=True):
        rule = dispatch_rule(load_case(f"merit_order_{letter}"))
        yield Number(f"{letter}: inflexible MW by the rule", inflexible, rule.inflexible)
        yield Number(f"{letter}: merit order broken (1: yes)", broken, rule.breaks_merit_order)


def dispatch_against_load() -> Curves:
    panels = {}
    for letter in _CASES:
        case = load_case(f"merit_order_{letter}")
        rules = {load: dispatch_rule(case.replace(demand=[load])) for load in range(101)}
        rows = {load: (r.wind, r.flexible, r.inflexible) for load, r in rules.items()}
        panels[f"case {letter}"] = pd.DataFrame(rows, ["wind", "flexible", "inflexible"]).T
    caption = (
        "The closed-form dispatch rule. In cases a and d the dearer, flexible unit is scheduled "
        "before the cheaper one, which breaks the merit order."
    )
    return Curves(caption, "load (MW)", "scheduled (MW)", panels)


def loss_against_penetration() -> Curves:
    """The deviation grows with the mean, by the slides' equation (9)."""
    panels = {}
    for letter in _CASES:
        case = load_case(f"merit_order_{letter}")
        percent = 100 * case.wind["capacity"].sum() / case.loads["demand"].sum()
        losses = {
            percent * mean: _efficiency_loss(case, mean, 0.01837 + 0.20355 * mean)
            for mean in np.linspace(0.1, 0.8, 8).tolist()
        }
        panels[f"case {letter}"] = pd.DataFrame(losses).T
    caption = (
        "Efficiency loss against penetration. Virtual bidding closes the gap only where the best "
        "schedule keeps the merit order."
    )
    return Curves(caption, "expected wind (% of demand)", _LOSS, panels)


def loss_against_spread() -> Curves:
    case = load_case("merit_order_d")
    losses = {std: _efficiency_loss(case, 0.5, std / 100) for std in range(2, 27, 4)}
    caption = "A longer horizon means a wider forecast, and a greater loss with or without bidders."
    x = "the forecast's standard deviation (% of capacity)"
    return Curves(caption, x, _LOSS, {"case d": pd.DataFrame(losses).T})


def _efficiency_loss(case: Case, mean: float, std: float) -> pd.Series[float]:
    varied = case.replace(wind=case.wind.assign(mean=mean, std=std), samples=200)
    costs = compare(varied, ("stochastic", "conventional", "virtual")).table["expected_cost"]
    return 100 * (costs.drop("stochastic") / float(costs["stochastic"]) - 1)


PAPER = Paper(
    "Morales, Pineda and Zugno (2015): On the Inefficiency of the Merit Order in Forward "
    "Electricity Markets with Uncertain Supply",
    (merit_order, virtual_bidding, closed_form),
)
