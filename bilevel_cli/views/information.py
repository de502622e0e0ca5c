"""What planning for the uncertainty is worth, and what removing it would be."""

from __future__ import annotations

import math

from bilevel_cli.content import Table
from bilevel_cli.views.numerals import amount
from formulations import InformationValue


def table(value: InformationValue) -> Table:
    steps = [
        ("the stochastic solution", value.conventional_cost, value.stochastic_cost),
        ("perfect information", value.stochastic_cost, value.perfect_information_cost),
    ]
    rows = [
        [name, _money(without), _money(cost), _money(without - cost)]
        for name, without, cost in steps
    ]
    note = "In the case's own scenarios, against conventional and stochastic dispatch."
    return Table(
        "The value of information", ("of", "cost without", "cost with", "value"), rows, note=note
    )


def _money(value: float) -> str:
    return amount(value) if math.isfinite(value) else "no limit"
