"""A network's scenarios, each of which PyPSA dispatches by itself, as those of one case.

Everything regulates freely, so the expected cost is PyPSA's under every design. The day-ahead
market sees expected demand and availability. A cost cannot be uncertain in a case, so a generator
whose cost is becomes a unit for each scenario, which is available only there.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks.errors import CaseError, Fault, listed, warn
from networks.formats.rows import Floats, Rows
from networks.periods import ever

_UNCERTAIN = {("units", "capacity"), ("units", "cost"), ("units", "slope"), ("loads", "demand")}


@dataclass(frozen=True)
class Merged:
    """`paths` are MW by scenario and period, and `generators` what each new unit was made of."""

    parts: dict[str, Rows]
    paths: dict[str, Floats]
    generators: dict[str, str]


def merge(
    each: Sequence[Mapping[str, Rows]], probability: "pd.Series[float]", source: str
) -> Merged:
    _check_alike(each, source)
    parts, weights = dict(each[0]), np.asarray(probability, dtype=np.float64)
    demand, capacity = _stack(each, "loads", "demand"), _stack(each, "units", "capacity")
    paths = _by_name(parts["loads"], demand, _differs(demand))
    parts["loads"] = parts["loads"].assign(demand=_expected(weights, demand))
    priced = _differs(_stack(each, "units", "cost")) | _differs(_stack(each, "units", "slope"))
    _check_separable(parts["units"].where(priced), source)
    paths |= _by_name(parts["units"], capacity, _differs(capacity) & ~priced)
    units = parts["units"].assign(capacity=_expected(weights, capacity)).where(~priced)
    generators: dict[str, str] = {}
    for k, (scenario, own) in enumerate(zip(probability.index, each, strict=True)):
        copies = own["units"].where(priced)
        names = [f"{name} ({scenario})" for name in copies.names]
        generators |= dict(zip(names, copies.names, strict=True))
        only_here = (np.arange(len(each)) == k)[:, None, None] * copies["capacity"]
        paths |= dict(zip(names, np.moveaxis(only_here, 2, 0), strict=True))
        units += copies.named(names).assign(capacity=weights[k] * copies["capacity"])
    if generators:
        which = listed(parts["units"].where(priced).names, 3)
        how = "a unit for each, available only there, and a day ahead in proportion to its chance"
        warn(Fault(f"the cost of {which} differs by scenario, so there is {how}.", source))
    parts["units"], parts["storage"] = _flexible(units, paths), _flexible(parts["storage"], {})
    return Merged(parts, paths, generators)


def _stack(each: Sequence[Mapping[str, Rows]], kind: str, column: str) -> Floats:
    return np.stack([parts[kind][column] for parts in each])


def _differs(values: Floats) -> NDArray[np.bool_]:
    """For each row, whether values by scenario, period and row differ between scenarios."""
    same = (values == values[0]) | (np.isnan(values) & np.isnan(values[0]))
    return np.asarray(~same.all(axis=(0, 1)))


def _expected(weights: Floats, values: Floats) -> Floats:
    mean = np.tensordot(weights, values, axes=1)
    return np.asarray(np.clip(mean, values.min(axis=0), values.max(axis=0)))


def _by_name(rows: Rows, values: Floats, uncertain: NDArray[np.bool_]) -> dict[str, Floats]:
    return {rows.names[row]: values[:, :, row] for row in np.flatnonzero(uncertain)}


def _flexible(rows: Rows, paths: Mapping[str, Floats]) -> Rows:
    lowest = -rows["charge_capacity"] if "energy" in rows.numbers else rows["minimum"]
    most = np.maximum(rows["capacity"].max(axis=0), [np.max(paths.get(n, 0.0)) for n in rows.names])
    span = most - np.minimum(lowest.min(axis=0), 0.0)
    return rows.assign(up_limit=span, down_limit=span)


def differing(what: str, source: str) -> CaseError:
    rule = "Only demand, and generators' p_max_pu and costs, may."
    advice = "Read one scenario, from network.get_scenario(NAME)."
    return CaseError(Fault(f"its scenarios differ in {what}. {rule} {advice}", source))


def _check_alike(each: Sequence[Mapping[str, Rows]], source: str) -> None:
    for kind, rows in each[0].items():
        if not all(parts[kind].labels.equals(rows.labels) for parts in each):
            raise differing(f"which {kind} there are", source)
        for column in rows.numbers:
            odd = _differs(_stack(each, kind, column))
            if odd.any() and (kind, column) not in _UNCERTAIN:
                raise differing(f"the {column} of {listed(rows.where(odd).names, 3)}", source)


def _check_separable(units: Rows, source: str) -> None:
    if (bound := ever(units["minimum"]) | ~np.isnan(units["initial"][0])).any():
        names = listed(units.where(bound).names, 3)
        raise differing(f"the cost of {names}, which has a least or an initial output", source)
