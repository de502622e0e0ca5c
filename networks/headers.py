"""Which column each header names, however it is spelt, and what a wrong one may have meant."""

import re
from collections.abc import Callable, Mapping, Sequence

from networks.errors import Faults, closest, listed, quoted, stray_decimal
from networks.tables.table import Table, header_key, is_remark

_MONEY = r"(?:[$€£¥]|[a-z]{3}|currency)"
# What may stand in brackets after a header, as in "Capacity (MW)". Anything else, such as kW,
# would change the meaning of the numbers, and is refused.
_UNIT_SPELLINGS = {
    "MW": "mw",
    "MWh": "mwh",
    "MW/h": "mw/h(?:our|r)?|mwperhour",
    "h": "h|hours?",
    "share": r"p\.?u\.?|perunit|share",
    "currency/MW per h": _MONEY + "/(?:mwh?|mw/h|mwperh(?:our)?)",
    "currency/MWh": _MONEY + "/mwh",
    "currency/MWh per MW": _MONEY + "/(?:mwh/mw|mw2h)",
    "currency/h": _MONEY + "/h",
    "per unit": r"p\.?u\.?|perunit",
    "degrees": "deg|degrees|°",
}
# What other tools call our columns. These are only suggested: their units may differ.
_OTHER_WORDS = {
    **dict.fromkeys(("price", "offer", "marginalcost"), "cost"),
    **dict.fromkeys(("pmax", "pnom", "limit", "rating", "ratea", "snom"), "capacity"),
    **dict.fromkeys(("load", "pd", "pset"), "demand"),
    **dict.fromkeys(("fbus", "bus0"), "from_bus"),
    **dict.fromkeys(("to", "tbus", "bus1"), "to_bus"),
    **dict.fromkeys(("id", "scenario"), "name"),
    **dict.fromkeys(("prob", "weight"), "probability"),
    **dict.fromkeys(("duration", "weighting"), "hours"),
    **dict.fromkeys(("time", "hour", "snapshot"), "period"),
    "node": "bus",
    "pmin": "minimum",
    "voll": "shed_cost",
    "x": "reactance",
}
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^)\]]*)[)\]]")


def match_header(
    table: Table, known: Sequence[str], faults: Faults, unit_of: Callable[[str], str | None]
) -> dict[str, int]:
    """The position of each `known` column that is present. Any other column is a fault."""
    by_key: dict[str, list[str]] = {}
    for name in known:
        by_key.setdefault(header_key(name), []).append(name)
    exact = set(known)
    positions: dict[str, int] = {}
    for position, title in enumerate(table.header):
        matches = [title] if title in exact else _loose_matches(title, by_key, unit_of)
        if len(matches) == 1 and matches[0] not in positions:
            positions[matches[0]] = position
        elif len(matches) == 1:
            faults.add(table.fault("appears twice. Keep one of the two.", column=position))
        elif matches:
            either = f"could be any of {listed(matches)}. Spell it exactly."
            faults.add(table.fault(either, column=position))
        elif not title and position == 0 and "name" not in map(header_key, table.header):
            # pandas and R write their row labels under an empty header.
            positions["name"] = position
        elif not title and not (position == 0 and _counts_rows(table)):
            faults.add(table.unheaded(position))
        elif title and not is_remark(title):
            faults.add(table.fault(_unknown(title, known, unit_of), column=position))
    return positions


def split_unit(title: str) -> tuple[str, str]:
    """A header, and the unit in brackets that follows it, if any."""
    bracketed = _BRACKETED.fullmatch(title)
    return (bracketed[1].rstrip(), title[len(bracketed[1]) :]) if bracketed else (title, "")


def _counts_rows(table: Table) -> bool:
    return all(label.isdecimal() for label in table.text(0))


def _loose_matches(
    title: str, by_key: Mapping[str, list[str]], unit_of: Callable[[str], str | None]
) -> list[str]:
    key = header_key(title)
    if not title or key in by_key or not (bracketed := _BRACKETED.fullmatch(key)):
        return by_key.get(key, []) if title else []
    stem, unit = bracketed.groups()
    return [
        name
        for name in by_key.get(stem, [])
        if (ours := unit_of(name)) and re.fullmatch(_UNIT_SPELLINGS[ours], unit)
    ]


def likeliest(title: str, known: Sequence[str]) -> str | None:
    """The known column that a header which matches none was probably meant to be."""
    other = _OTHER_WORDS.get(header_key(title))
    return _in_other_unit(title, known) or (other if other in known else closest(title, known))


def _in_other_unit(title: str, known: Sequence[str]) -> str | None:
    bracketed = _BRACKETED.fullmatch(header_key(title))
    return next((name for name in known if bracketed and header_key(name) == bracketed[1]), None)


def _unknown(title: str, known: Sequence[str], unit_of: Callable[[str], str | None]) -> str:
    if (name := _in_other_unit(title, known)) and unit_of(name):
        return f"must be in {unit_of(name)}. Convert it, and head it {quoted(name)}."
    meant = likeliest(title, known)
    hint = stray_decimal(title, known) or (
        f" Did you mean {quoted(meant)}?" if meant else f" The columns are {listed(known, 14)}."
    )
    return f"is not a column of this table.{hint} To keep it as a remark, start its header with #."
