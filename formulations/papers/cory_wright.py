"""Cory-Wright, Philpott and Zakeri: two ways to pay for setpoints, and what each guarantees."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from formulations.clearing import clear
from formulations.papers.records import UNSTATED, Curves, Number, Paper
from networks import load_case


def payments() -> Iterator[Number]:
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
        yield Number(f"24 buses, {figure}", UNSTATED, ours, "claim: at least 0")
    yield Number("24 buses, discriminatory: greatest expected uplift", 0, uplift.abs().max())


def who_bears_the_risk() -> Curves:
    case = load_case("rts24")
    outcome = clear(case, "setpoint")
    rules = {
        "uniform": outcome.settle("uniform"),
        "discriminatory": outcome.settle("discriminatory"),
    }
    worst_off = {rule: paid.profit[case.units.index].min(axis=1) for rule, paid in rules.items()}
    operator = {rule: paid.operator_surplus for rule, paid in rules.items()}
    # The few scenarios that shed load would dwarf the rest.
    levels = np.linspace(0, 0.9, 91)
    panels = {
        title: pd.DataFrame(accounts).quantile(levels).set_axis(100 * levels)
        for title, accounts in {
            "the unit that does worst": worst_off,
            "the operator": operator,
        }.items()
    }
    caption = (
        "Uniform payments never leave the operator short, and discriminatory ones never leave a "
        "unit short. The paper states both guarantees."
    )
    return Curves(
        caption,
        "scenarios, from the worst up (% of probability)",
        "profit",
        panels,
        same_scale=False,
    )


PAPER = Paper(
    "Cory-Wright, Philpott and Zakeri (2018): Payment mechanisms for electricity markets with "
    "uncertain supply",
    (payments,),
)
