"""Which buses a case has, and whether everything stands at one of them."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from networks import limits
from networks.errors import Fault, closest, listed, quoted, suggestion, warn
from networks.grid import natural_order
from networks.schema import BRANCHES, PARTICIPANTS, Parsed, names_index

_ENDS = ("from_bus", "to_bus")
_FEW_DEAD_ENDS = 5
# Two letters swapped in a word of four leave it this much alike.
_SLIP = 0.75


def find_buses(tables: Mapping[str, Parsed], isolated: Sequence[str]) -> list[str]:
    """The grid's buses, after checking that everything stands at one of them."""
    buses = tables["buses"]
    branches = [tables[kind] for kind in BRANCHES if len(tables[kind])]
    participants = [tables[kind] for kind in PARTICIPANTS]
    if len(buses):
        known = set(buses["name"])
        problem = f"is not in {buses.table.source}."
        for parsed in branches:
            for end in _ENDS:
                _check_known(parsed, end, known, problem)
    elif branches or isolated:
        known = {bus for parsed in branches for end in _ENDS for bus in parsed[end]} | {*isolated}
        known |= _lone_buses(known, tables)
        problem = "is on no line. If it is meant to be isolated, list every bus in a buses table."
    else:
        return _single_bus(participants)
    # With an end of a line unread, a bus may only seem unknown.
    if len(buses) or all(set(_ENDS) <= parsed.positions.keys() for parsed in branches):
        for parsed in participants:
            _check_known(parsed, "bus", known, problem)
    if len(known) > limits.MAX_BUSES:
        too_many = f"there are {len(known):,} buses; the limit is {limits.MAX_BUSES:,}."
        buses.faults.add(Fault(too_many, (buses if len(buses) else tables["lines"]).table.source))
    if not len(buses) and not buses.faults:
        used = {bus for parsed in participants for bus in parsed["bus"]}
        _warn_of_dead_ends(branches, used | {*isolated}, known)
    return natural_order(known)


def bus_table(buses: Parsed, names: Sequence[str]) -> pd.DataFrame:
    """Every bus in order, with what the buses table says of it, if there is one."""
    zones = dict(zip(buses["name"], buses["zone"], strict=True))
    column = np.array([zones.get(name, "") for name in names], dtype=object)
    return pd.DataFrame({"zone": column}, index=names_index(names))


def _check_known(parsed: Parsed, column: str, known: set[str], problem: str) -> None:
    names = parsed[column]
    unknown = np.array([bool(name) and name not in known for name in names], dtype=bool)
    parsed.refuse(
        unknown,
        column,
        lambda i: f"unknown bus: {quoted(names[i])} {problem}{suggestion(names[i], known)}",
    )


def _warn_of_dead_ends(branches: Sequence[Parsed], used: set[str], known: set[str]) -> None:
    """A mistyped end of a line makes a new bus, which one line reaches and nothing stands at."""
    mentions = Counter(bus for parsed in branches for end in _ENDS for bus in parsed[end])
    dead = {bus for bus, count in mentions.items() if count == 1} - used
    places = [
        (parsed, end, row)
        for parsed in (branches if dead else ())
        for end in _ENDS
        for row, bus in enumerate(parsed[end])
        if bus in dead
    ]
    # A real grid may have many dead ends. Then only a word that is nearly another is suspect.
    words = [bus for bus in known - dead if not bus.isdecimal()]
    slips = [p for p in places[: limits.SLIPS_SOUGHT] if closest(p[0][p[1]][p[2]], words, _SLIP)]
    if not slips and not 0 < len(dead) <= _FEW_DEAD_ENDS:
        return
    parsed, end, row = (slips or places)[0]
    bus = parsed[end][row]
    hint = suggestion(bus, natural_order(known - dead - {parsed[e][row] for e in _ENDS}))
    others = f" So are {listed(natural_order(dead - {bus}), 4)}." if len(dead) > 1 else ""
    message = (
        f"bus {quoted(bus)} is a dead end with nothing on it, so {parsed.name(row)} carries "
        f"nothing.{hint}{others} If that is meant, list every bus in a buses table."
    )
    warn(parsed.table.fault(message, row, parsed.positions[end]))


def _lone_buses(connected: set[str], tables: Mapping[str, Parsed]) -> set[str]:
    """Buses on no line that have both supply and load: islands, rather than slips of the pen."""
    supplied = {bus for kind in ("units", "wind", "storage") for bus in tables[kind]["bus"]}
    loaded = set(tables["loads"]["bus"])
    lone = (supplied & loaded) - connected - {""}
    if not lone or not connected & (supplied | loaded):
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
