"""A case with one of the numbers that are seldom known multiplied by a factor."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from formulations.offers import Floats
from networks import Case, Scenarios, doubts
from networks.periods import title_of

Column: TypeAlias = Callable[[str], Floats]
Rule: TypeAlias = Callable[[Column], Floats]
"""Gives a column's new values from the old ones of its table, in one period or in all."""


def scale_demand(case: Case, factor: float) -> Case:
    """Every load, in every scenario."""
    scenarios = dataclasses.replace(case.scenarios, demand=case.scenarios.demand * factor)
    return _changed(case, {"loads": _times(factor, "demand")}, scenarios)


def scale_shed_cost(case: Case, factor: float) -> Case:
    return _changed(case, {"loads": _times(factor, "shed_cost")})


def scale_regulation(case: Case, factor: float) -> Case:
    """How far units, loads and stores can move in real time."""
    limits = _times(factor, "up_limit", "down_limit")
    return _changed(case, dict.fromkeys(("units", "loads", "storage"), limits))


def scale_premiums(case: Case, factor: float) -> Case:
    """What moving in real time costs, above the day-ahead offer."""

    def above(base: str, column: str, old: Column) -> Floats:
        return np.nan_to_num(old(base)) + factor * (old(column) - np.nan_to_num(old(base)))

    def premiums(price: str) -> dict[str, Rule]:
        bases = {"up_cost": price, "down_cost": price, "up_slope": "slope", "down_slope": "slope"}
        return {column: partial(above, base, column) for column, base in bases.items()}

    rules = {"units": premiums("cost"), "loads": premiums("value")}
    return _changed(case, rules | {"storage": _times(factor, "regulation_cost")})


def scale_build_cost(case: Case, factor: float) -> Case:
    return _changed(case, {"wind": _times(factor, "build_cost")})


def scale_spread(case: Case, factor: float) -> Case:
    """The farms' standard deviations, and how far each given scenario lies from the mean."""
    given = None if case.drawn else widened(case, case.scenarios, factor)
    return _changed(case, {"wind": _times(factor, "std")}, given)


def widened(case: Case, scenarios: Scenarios, factor: float) -> Scenarios:
    mean = np.tensordot(scenarios.probability.to_numpy(), scenarios.paths(), axes=1)
    return with_wind(case, scenarios, mean + factor * (scenarios.paths() - mean))


def with_wind(case: Case, scenarios: Scenarios, paths: Floats) -> Scenarios:
    """The scenarios with other wind, kept within the case's capacities."""
    within = np.clip(paths, 0, case.by_period("wind", "capacity")).reshape(scenarios.wind.shape)
    wind = pd.DataFrame(within, scenarios.wind.index, scenarios.wind.columns)
    return dataclasses.replace(scenarios, wind=wind)


def _times(factor: float, *columns: str) -> dict[str, Rule]:
    return {column: partial(lambda name, old: factor * old(name), column) for column in columns}


def _changed(
    case: Case, rules: Mapping[str, Mapping[str, Rule]], scenarios: Scenarios | None = None
) -> Case:
    changes: dict[str, object] = {} if scenarios is None else {"scenarios": scenarios}
    varied: dict[str, Floats] = {}
    for kind, own in rules.items():
        table: pd.DataFrame = getattr(case, kind)
        usual = {name: rule(partial(_column, table)) for name, rule in own.items()}
        changes[kind] = table.assign(**usual) if len(table) or kind != "storage" else None
        for name, rule in own.items() if case.varies(kind) else ():
            values = rule(partial(case.by_period, kind))
            same = np.isclose(values, usual[name], rtol=0, atol=0, equal_nan=True)
            for row, title in enumerate(title_of(kind, each, name) for each in table.index):
                if title in case.periods.columns or not same[:, row].all():
                    varied[title] = values[:, row]
    if varied:
        kept = case.periods.drop(columns=list(varied), errors="ignore")
        changes["periods"] = kept.join(pd.DataFrame(varied, kept.index))
    # The case has had its warnings when it was read.
    with doubts.suppressed():
        return case.replace(**changes)


def _column(table: pd.DataFrame, name: str) -> Floats:
    return table[name].to_numpy(float)
