"""Limits on the units' weighted output over the whole horizon, such as a cap on emissions."""

import math

import numpy as np
import pandas as pd

from networks import checks
from networks.errors import Faults
from networks.headers import match_header
from networks.schema import WIDE_TABLES, Column, Parsed, names_index, numbers_in, read_text
from networks.tables.table import Table

_BOUNDS = {"minimum": -math.inf, "maximum": math.inf}


def read_quotas(table: Table | None, units: Parsed, faults: Faults) -> pd.DataFrame:
    """`minimum` and `maximum`, then the weight per MWh of each unit that has a column."""
    if table is None or not len(table):
        return _NO_QUOTAS
    counted = [name for name in units["name"] if name and name not in WIDE_TABLES["quotas"]]
    positions = match_header(table, [*WIDE_TABLES["quotas"], *counted], faults, lambda _: None)
    parsed = Parsed(table, positions, {}, faults)
    if "name" not in positions:
        faults.add(table.lacking("name"))
    parsed.values["name"] = read_text(parsed, Column("name"))
    checks.check_names(parsed)
    weighted = [name for name in counted if name in positions]
    for title, default in (_BOUNDS | dict.fromkeys(weighted, 0.0)).items():
        values = np.full(len(table), np.nan)
        if title in positions:
            values = numbers_in(table, positions[title], Column("weight", "", default), faults)
        parsed.values[title] = np.where(np.isnan(values), default, values)
    if not faults:
        _check(parsed, weighted)
    return parsed.frame()


def _check(quotas: Parsed, weighted: list[str]) -> None:
    least, most = quotas["minimum"], quotas["maximum"]
    quotas.refuse(
        least > most, "minimum", lambda i: f"{least[i]:g} is above the maximum, {most[i]:g}."
    )
    quotas.refuse(
        np.isinf(least) & np.isinf(most),
        "maximum",
        lambda i: f"{quotas.name(i)} limits nothing. Give it a maximum or a minimum.",
    )
    counts = np.array([quotas[name] for name in weighted]).reshape(-1, len(quotas)).any(axis=0)
    quotas.refuse(
        np.logical_not(counts),
        "name",
        lambda i: f"{quotas.name(i)} counts no unit. Give each that does a weight, by name.",
    )


_NO_QUOTAS = pd.DataFrame(np.empty((0, 2)), names_index([]), list(_BOUNDS))
