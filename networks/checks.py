"""What must hold within and between a case's tables.

A cell that could not be read is NaN or "" here. Each test is written so that such a cell passes,
since its fault has been reported already.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from networks import limits
from networks.errors import quoted
from networks.grid import flow_limits
from networks.schema import Parsed

SCENARIO_COLUMNS = ("name", "probability")
SHARED_BY_PARTS = (
    *("bus", "up_limit", "down_limit", "ramp_up", "ramp_down"),
    *("outage_rate", "repair_time", "owner"),
)


def check_names(*tables: Parsed, beside: Sequence[Parsed] = ()) -> None:
    """Results are keyed by name, so no two rows of these tables may share one.

    Nor may they take a name from the tables `beside` them.
    """
    others = beside if any(map(len, tables)) else ()
    first = {name: (parsed, i) for parsed in others for i, name in enumerate(parsed["name"])}

    def why(parsed: Parsed, i: int) -> str:
        owner, position = first[parsed["name"][i]]
        place = "" if owner is parsed else f"{owner.table.source}, "
        row = owner.table.rows[position]
        return f"{parsed.name(i)} is already the name in {place}row {row}. Rename one of them."

    def check(parsed: Parsed) -> None:
        repeated = np.zeros(len(parsed), dtype=bool)
        for i, name in enumerate(parsed["name"]):
            repeated[i] = bool(name) and name in first
            first.setdefault(name, (parsed, i))
        parsed.refuse(repeated, "name", lambda i: why(parsed, i))

    for parsed in tables:
        check(parsed)


def _not_negative(parsed: Parsed, *columns: str) -> None:
    def check(column: str) -> None:
        values = parsed[column]
        parsed.refuse(values < 0, column, lambda i: f"{values[i]:g} must not be negative.")

    for column in columns:
        check(column)


def _positive(parsed: Parsed, column: str) -> None:
    values = parsed[column]
    parsed.refuse(values <= 0, column, lambda i: f"{values[i]:g} must be above 0.")


def _check_share(parsed: Parsed, column: str) -> None:
    values = parsed[column]
    parsed.refuse(
        (values < 0) | (values > 1),
        column,
        lambda i: f"{values[i]:g} is not a share, from 0 to 1. A percentage needs its % sign.",
    )


def _at_most(parsed: Parsed, column: str, ceiling: str, unit: str) -> None:
    values, most = parsed[column], parsed[ceiling]
    parsed.refuse(
        (values > most) & (most >= 0),
        column,
        lambda i: (
            f"{values[i]:g} {unit} is above the {ceiling} of {parsed.name(i)}, {most[i]:g} {unit}."
        ),
    )


def check_units(units: Parsed) -> None:
    low, high = units["minimum"], units["capacity"]
    units.refuse(
        (low > high) & (low != 0),
        "minimum",
        lambda i: f"{units.name(i)} has a minimum of {low[i]:g}, above its capacity, {high[i]:g}.",
    )
    units.refuse(
        (low > high) & (low == 0),
        "capacity",
        lambda i: f"{high[i]:g} is negative. A unit that consumes needs a negative minimum too.",
    )
    _check_regulation(units)
    _not_negative(units, "ramp_up", "ramp_down")
    _check_share(units, "outage_rate")
    _positive(units, "repair_time")


def first_parts(part_of: NDArray[Any]) -> NDArray[np.intp]:
    """For each row of the units, the first row of the same unit: its own, unless it is a part."""
    first: dict[str, int] = {}
    rows = [first.setdefault(whole, row) if whole else row for row, whole in enumerate(part_of)]
    return np.array(rows, dtype=np.intp)


def check_parts(units: Parsed) -> None:
    """The cost segments of one unit stand at one bus, and each states the unit's limits."""
    head = first_parts(units["part_of"])

    def check(column: str, values: NDArray[Any], advice: str) -> None:
        units.refuse(
            values != values[head],
            column,
            lambda i: f"{units.name(i)} and {units.name(head[i])} are parts of one unit. {advice}",
        )

    for column in SHARED_BY_PARTS:
        check(column, units[column], f"Give them the same {column}: that of the whole unit.")
    check("initial", np.isnan(units["initial"]), "Give an initial output to both, or to neither.")


def _check_regulation(offers: Parsed) -> None:
    _not_negative(offers, "up_limit", "down_limit")
    slope, up, down = offers["slope"], offers["up_cost"], offers["down_cost"]
    offers.refuse(
        slope < 0, "slope", lambda i: f"{slope[i]:g} is negative, which makes the cost nonconvex."
    )
    offers.refuse(
        (offers["up_limit"] > 0) & (offers["down_limit"] > 0) & (up < down),
        "up_cost",
        lambda i: (
            f"{offers.name(i)} sells up-regulation at {up[i]:g}, below its down_cost of "
            f"{down[i]:g}. That is nonconvex: it would gain by moving both ways at once. Make "
            "up_cost at least down_cost."
        ),
    )
    _check_regulation_slope(offers, "up")
    _check_regulation_slope(offers, "down")


def _check_regulation_slope(offers: Parsed, way: str) -> None:
    column, moves = f"{way}_slope", offers[f"{way}_limit"] > 0
    own, slope = offers[column], offers["slope"]
    offers.refuse(
        moves & (own < slope),
        column,
        lambda i: (
            f"{own[i]:g} is below the slope of {offers.name(i)}, {slope[i]:g}, which makes the "
            "cost nonconvex. Raise it, or leave it empty."
        ),
    )
    # It multiplies a zero where the offer cannot move, but must not look nonconvex to a solver.
    offers.values[column] = np.maximum(own, slope)


def check_loads(loads: Parsed) -> None:
    elastic = ~np.isnan(loads["value"])
    _not_negative(loads, "shed_cost")
    loads.refuse(
        elastic & (loads["demand"] < 0),
        "demand",
        lambda i: f"{loads.name(i)} has a value, so it is elastic and cannot have negative demand.",
    )
    loads.refuse(
        elastic & ~np.isnan(loads["shed_cost"]),
        "shed_cost",
        lambda i: (
            f"{loads.name(i)} has a value, so it is elastic and is never shed. Leave shed_cost "
            "empty, and offer to consume less with up_limit and up_cost."
        ),
    )
    for column in ("slope", "up_limit", "down_limit", "up_cost", "down_cost"):
        loads.refuse(
            ~elastic & (loads[column] != 0),
            column,
            lambda i: f"applies to elastic loads. Give {loads.name(i)} a value, or leave it empty.",
        )
    _check_regulation(loads)


def check_wind(wind: Parsed) -> None:
    _not_negative(wind, "capacity", "std", "build_cost")
    mean, std = wind["mean"], wind["std"]
    outside = (mean < 0) | (mean > 1)
    wind.refuse(
        outside,
        "mean",
        lambda i: (
            f"{mean[i]:g} is not a share of capacity, between 0 and 1. "
            "Divide a mean and std in MW by the capacity, or write a percentage with its % sign."
        ),
    )
    wind.refuse(
        ~outside & (std > 0) & (std**2 >= mean * (1 - mean)),
        "std",
        lambda i: (
            f"{std[i]:g} is too wide. It is a share of capacity, and a Beta distribution with mean "
            f"{mean[i]:g} needs it below {np.sqrt(mean[i] * (1 - mean[i])):.4g}."
        ),
    )
    wind.refuse(
        np.isin(wind["name"], SCENARIO_COLUMNS),
        "name",
        lambda i: f"{wind.name(i)} is a column of the scenarios table. Rename the farm.",
    )


def check_storage(storage: Parsed) -> None:
    _not_negative(storage, "capacity", "energy", "charge_capacity", "inflow")
    _not_negative(storage, "up_limit", "down_limit", "regulation_cost")
    _positive(storage, "discharge_efficiency")
    for column in ("charge_efficiency", "discharge_efficiency", "standing_loss"):
        _check_share(storage, column)
    _at_most(storage, "minimum", "energy", "MWh")


def check_initial_levels(storage: Parsed) -> None:
    _at_most(storage, "initial", "energy", "MWh")
    initial = storage["initial"]
    storage.refuse(
        initial < np.minimum(storage["minimum"], 0.0),
        "initial",
        lambda i: f"{initial[i]:g} MWh is negative, and below the minimum of {storage.name(i)}.",
    )


def check_links(links: Parsed) -> None:
    _not_negative(links, "capacity", "reverse_capacity", "minimum")
    _positive(links, "efficiency")
    _at_most(links, "minimum", "capacity", "MW")
    _check_ends(links)
    links.refuse(
        (links["minimum"] > 0) & (links["reverse_capacity"] > 0),
        "minimum",
        lambda i: (
            f"{links.name(i)} must always carry some forward. Give it a reverse_capacity of 0."
        ),
    )
    gain = links["efficiency"]
    links.refuse(
        (gain > 1) & (links["reverse_capacity"] > 0),
        "efficiency",
        lambda i: (
            f"at {gain[i]:g}, {links.name(i)} would make power by sending it there and back. A "
            "percentage needs its % sign, and a link that gains needs a reverse_capacity of 0."
        ),
    )


def check_distributions(wind: Parsed) -> None:
    """What drawing scenarios needs."""
    no_mean, no_std = np.isnan(wind["mean"]), np.isnan(wind["std"])

    def why(i: int) -> str:
        return (
            f"a mean and a std are needed to draw scenarios for {wind.name(i)}. Give both, or use "
            "a scenarios table and ask for no samples or seed."
        )

    wind.refuse(no_mean, "mean", why)
    wind.refuse(no_std & ~no_mean, "std", why)


def _check_ends(branches: Parsed) -> None:
    start = branches["from_bus"]
    branches.refuse(
        (start == branches["to_bus"]) & (start != ""),
        "to_bus",
        lambda i: f"{branches.name(i)} starts and ends at bus {quoted(start[i])}.",
    )


def check_lines(lines: Parsed, base_mva: float) -> None:
    _not_negative(lines, "capacity")
    _check_ends(lines)
    reactance = lines["reactance"]
    tiny = (reactance != 0) & (np.abs(reactance) < 1 / limits.MAX_MAGNITUDE)
    lines.refuse(
        tiny, "reactance", lambda i: f"{reactance[i]:g} is too small to compute with. Write 0."
    )
    least, greatest = flow_limits(lines.values, base_mva)
    crossed = lines["min_angle"] > lines["max_angle"]
    lines.refuse(
        crossed | ((least > greatest) & (lines["capacity"] >= 0)),
        "min_angle",
        lambda i: (
            f"no flow on {lines.name(i)} meets its angle limits, shift and capacity together."
        ),
    )


def check_rows(kind: str, parsed: Parsed, base_mva: float) -> None:
    """What must hold within each row of a table, in every period."""
    if kind == "lines":
        check_lines(parsed, base_mva)
    elif kind in _ROW_CHECKS:
        _ROW_CHECKS[kind](parsed)


_ROW_CHECKS = {
    "units": check_units,
    "loads": check_loads,
    "wind": check_wind,
    "storage": check_storage,
    "links": check_links,
}
