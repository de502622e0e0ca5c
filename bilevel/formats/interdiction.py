"""MibS's shorthand for interdiction, in which the MPS file holds only the follower."""

from __future__ import annotations

import math
from pathlib import Path

from bilevel.core.errors import FormatError
from bilevel.formats.instance import Column, Instance, Objective, Row
from bilevel.formats.names import unused


def add_interdiction(path: Path, instance: Instance, costs: list[float], budget: float) -> None:
    """Add a leader who pays `costs` to shut variables off, and opposes the file's objective.

    The auxiliary file's indices count what is added, so the order is that of MibS: the switches
    before the file's columns, and the file's rows between the budget and the links.
    """
    switches = [unused(f"interdict_{name}", instance.columns) for name in instance.columns]
    spending = Row(dict(zip(switches, costs, strict=True)), upper=budget)
    rows = {unused("budget", instance.rows): spending, **instance.rows}
    for switch, (name, column) in zip(switches, instance.columns.items(), strict=True):
        if math.isinf(column.upper):
            raise FormatError(f"{path}: {name!r} needs an upper bound to be interdicted")
        rows[unused(switch, rows)] = Row({switch: column.upper, name: 1.0}, upper=column.upper)
    instance.rows = rows
    instance.columns = {name: Column(0.0, 1.0, True) for name in switches} | instance.columns
    own = instance.objective
    sign = 1 if own.maximise else -1
    instance.objective = Objective(
        {name: sign * value for name, value in own.terms.items()},
        {pair: sign * value for pair, value in own.products.items()},
        sign * own.constant,
    )
