"""What must hold within and between a case's tables.

A cell that could not be read is NaN or "" here. Each test is written so that such a cell passes,
since its fault has been reported already.
"""

from collections.abc import Sequence

import numpy as np

from networks import limits
from networks.errors import Fault, listed, quoted, suggestion, warn
from networks.grid import flow_limits, natural_order
from networks.schema import Parsed

SCENARIO_COLUMNS = ("name", "probability")


def check_names(*tables: Parsed) -> None:
    """Results are keyed by name, so no two rows of these tables may share one."""
    first: dict[str, tuple[Parsed, int]] = {}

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
    _not_negative(wind, "capacity", "std")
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


def check_lines(lines: Parsed, base_mva: float) -> None:
    _not_negative(lines, "capacity")
    start, reactance = lines["from_bus"], lines["reactance"]
    lines.refuse(
        (start == lines["to_bus"]) & (start != ""),
        "to_bus",
        lambda i: f"{lines.name(i)} starts and ends at bus {quoted(start[i])}.",
    )
    if (blocked := lines["capacity"] == 0).any():
        names = listed(lines["name"][blocked].tolist())
        advice = "a capacity of 0 lets nothing through. For no limit, leave it empty."
        warn(Fault(f"on {names}, {advice}", lines.table.source))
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


def find_buses(
    buses: Parsed,
    lines: Parsed,
    suppliers: Sequence[Parsed],
    loads: Parsed,
    isolated: Sequence[str],
) -> list[str]:
    """The grid's buses, after checking that everything stands at one of them."""
    participants = (*suppliers, loads)
    if len(buses):
        known = set(buses["name"])
        problem = f"is not in {buses.table.source}."
        for column in ("from_bus", "to_bus"):
            _check_known(lines, column, known, problem)
    elif len(lines) or isolated:
        known = {*lines["from_bus"], *lines["to_bus"], *isolated}
        known |= _lone_buses(known, suppliers, loads)
        problem = "is on no line. If it is meant to be isolated, list every bus in a buses table."
    else:
        return _single_bus(participants)
    # With an end of a line unread, a bus may only seem unknown.
    if {"from_bus", "to_bus"} <= lines.positions.keys() or len(buses) or not len(lines):
        for parsed in participants:
            _check_known(parsed, "bus", known, problem)
    if len(known) > limits.MAX_BUSES:
        too_many = f"there are {len(known):,} buses; the limit is {limits.MAX_BUSES:,}."
        lines.faults.add(Fault(too_many, (buses if len(buses) else lines).table.source))
    return natural_order(known)


def _check_known(parsed: Parsed, column: str, known: set[str], problem: str) -> None:
    names = parsed[column]
    unknown = np.array([bool(name) and name not in known for name in names], dtype=bool)
    parsed.refuse(
        unknown,
        column,
        lambda i: f"unknown bus: {quoted(names[i])} {problem}{suggestion(names[i], known)}",
    )


def _lone_buses(connected: set[str], suppliers: Sequence[Parsed], loads: Parsed) -> set[str]:
    """Buses on no line that have both supply and load: islands, rather than slips of the pen."""
    supplied = {bus for parsed in suppliers for bus in parsed["bus"]}
    lone = (supplied & set(loads["bus"])) - connected - {""}
    if not lone or not connected & {*supplied, *loads["bus"]}:
        return set()
    respelt = {bus.casefold().lstrip("0") for bus in connected}
    lone = {bus for bus in lone if bus.casefold().lstrip("0") not in respelt}
    if lone:
        warn(f"No line reaches bus {listed(natural_order(lone))}: each clears as an island.")
    return lone


def _single_bus(participants: Sequence[Parsed]) -> list[str]:
    named = natural_order({bus for parsed in participants for bus in parsed["bus"] if bus})
    if len(named) > 1:
        warn(f"The case has no lines, so buses {listed(named)} are one bus, {quoted(named[0])}.")
        for parsed in participants:
            parsed.values["bus"] = np.full(len(parsed), named[0], dtype=object)
    return named[:1]
