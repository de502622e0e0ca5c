"""What each design decides about the wind, and what is shed and spilled as a result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from bilevel_cli.content import Table
from bilevel_cli.views.numerals import amount, megawatts, percent
from formulations import Outcome
from formulations.offers import Floats
from networks import Case

_UNCAPPED = "A design with no cap is shown by its schedule, in brackets."


def caps(outcomes: Mapping[str, Outcome]) -> Iterator[Table]:
    """By farm. Over several periods, caps are added up to MWh."""
    case = next(iter(outcomes.values())).case
    if case.wind.empty:
        return
    columns = [
        list(map(megawatts, case.hours @ np.atleast_2d(table)))
        for table in (case.by_period("wind", "capacity"), case.scenarios.expected_wind)
    ]
    columns += [[_cell(o, mwh) for mwh in case.hours @ _decided(o)] for o in outcomes.values()]
    rows = [[farm, *cells] for farm, *cells in zip(case.wind.index, *columns, strict=True)]
    unit = "MWh over all periods" if len(case.periods) else "MW"
    title = f"The most that each farm may sell a day ahead, in {unit}"
    yield Table(title, ["farm", "capacity", "expected", *outcomes], rows, note=_note(outcomes))


def caps_by_period(design: str, outcome: Outcome) -> Table:
    case = outcome.case
    rows = [
        [period, *(_cell(outcome, mw) for mw in row)]
        for period, row in zip(case.periods.index, _decided(outcome), strict=True)
    ]
    return Table("", ["period", *case.wind.index], rows, note=f"In MW. {_note({design: outcome})}")


def energy(outcomes: Mapping[str, Outcome]) -> Table:
    rows = [
        [design, _energy(o.shed_energy), percent(_chance_of_shedding(o)), _energy(o.spilled_energy)]
        for design, o in outcomes.items()
    ]
    header = ("design", "load shed, MWh", "chance of any", "wind spilled, MWh")
    return Table("Energy that is lost, in expectation", header, rows)


def is_capped(outcome: Outcome) -> bool:
    return not np.allclose(outcome.wind_caps, _capacity(outcome.case))


def _capacity(case: Case) -> Floats:
    return case.by_period("wind", "capacity")


def _decided(outcome: Outcome) -> Floats:
    table = outcome.wind_caps if is_capped(outcome) else outcome.schedule[outcome.case.wind.index]
    return np.atleast_2d(table.to_numpy())


def _cell(outcome: Outcome, value: float) -> str:
    return megawatts(value) if is_capped(outcome) else f"({megawatts(value)})"


def _note(outcomes: Mapping[str, Outcome]) -> str:
    return "" if all(map(is_capped, outcomes.values())) else _UNCAPPED


def _energy(mwh: float) -> str:
    return amount(mwh, 0 if mwh >= 100 else 1 if mwh >= 1 else 2)


def _chance_of_shedding(outcome: Outcome) -> float:
    probability = outcome.case.scenarios.probability.to_numpy()
    shed = outcome.shedding.to_numpy().reshape(len(probability), -1).sum(axis=1)
    return float(probability @ (shed >= 0.005))
