"""What each design decides about the wind, and what is shed and spilled as a result."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bilevel_cli.content import Table
from bilevel_cli.views.numerals import amount, megawatts, percent
from formulations import Outcome
from formulations.outcomes.wind import caps_or_schedule, is_capped

_UNCAPPED = "A design with no cap is shown by its schedule, in brackets."


def caps(outcomes: Mapping[str, Outcome]) -> Table:
    """By farm. Over several periods, caps are added up to MWh."""
    case = next(iter(outcomes.values())).case
    columns = [
        list(map(megawatts, case.hours @ np.atleast_2d(table)))
        for table in (case.by_period("wind", "capacity"), case.scenarios.expected_wind)
    ]
    columns += [
        [_cell(o, mwh) for mwh in case.hours @ caps_or_schedule(o)] for o in outcomes.values()
    ]
    rows = [[farm, *cells] for farm, *cells in zip(case.wind.index, *columns, strict=True)]
    unit = "MWh over all periods" if len(case.periods) else "MW"
    title = f"The most that each farm may sell a day ahead, in {unit}"
    return Table(title, ["farm", "capacity", "expected", *outcomes], rows, note=_note(outcomes))


def caps_by_period(outcome: Outcome) -> Table:
    case = outcome.case
    rows = [
        [period, *map(megawatts, row)]
        for period, row in zip(case.periods.index, caps_or_schedule(outcome), strict=True)
    ]
    return Table("", ["period", *case.wind.index], rows, note="In MW.")


def energy(outcomes: Mapping[str, Outcome]) -> Table:
    rows = [
        [design, _energy(o.shed_energy), percent(chance_of_shedding(o)), _energy(o.spilled_energy)]
        for design, o in outcomes.items()
    ]
    header = ("design", "load shed, MWh", "chance of any", "wind spilled, MWh")
    return Table("Energy that is lost, in expectation", header, rows)


def _cell(outcome: Outcome, value: float) -> str:
    return megawatts(value) if is_capped(outcome) else f"({megawatts(value)})"


def _note(outcomes: Mapping[str, Outcome]) -> str:
    return "" if all(map(is_capped, outcomes.values())) else _UNCAPPED


def _energy(mwh: float) -> str:
    return amount(mwh, 0 if mwh >= 100 else 1 if mwh >= 1 else 2)


def chance_of_shedding(outcome: Outcome) -> float:
    probability = outcome.case.scenarios.probability.to_numpy()
    shed = outcome.shedding.to_numpy().reshape(len(probability), -1).sum(axis=1)
    return float(probability @ (shed >= 0.005))
