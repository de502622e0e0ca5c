"""Global constraints on emissions or on a carrier's output, and generators' energy limits."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks import limits
from networks.errors import Fault, listed, warn
from networks.formats.pypsa.horizon import Horizon
from networks.formats.rows import Floats
from networks.schema import names_index

_OPERATIONAL = ("primary_energy", "operational_limit")
# These limit what may be built, and a case builds nothing.
_ON_EXPANSION = (
    "tech_capacity_expansion_limit",
    "transmission_expansion_cost_limit",
    "transmission_volume_expansion_limit",
)


def quotas(now: Horizon) -> pd.DataFrame:
    """The quotas table, with a weight for each generator that counts."""
    generators = now.static("generators")
    ratio = (now.weighting("generators") / now.hours)[0] / generators["sign"].to_numpy(float)
    rows = {}
    for name, limit in now.static("global_constraints").iterrows():
        if limit["type"] in _OPERATIONAL and (weights := _weights(now, limit)[0]).any():
            least = -np.inf if limit["sense"] == "<=" else limit["constant"]
            most = np.inf if limit["sense"] == ">=" else limit["constant"]
            rows[str(name)] = [least, most, *weights * ratio]
    limited = _has_energy_limit(generators) & ("energy_limits" not in now.dropped)
    for row in np.flatnonzero(limited).tolist():
        own = np.where(np.arange(len(generators)) == row, ratio, 0.0)
        ends = generators[["e_sum_min", "e_sum_max"]].iloc[row]
        rows[f"{generators.index[row]} energy"] = [*ends, *own]
    columns = pd.Index(["minimum", "maximum", *generators.index], dtype=object)
    limiting = {name: row for name, row in rows.items() if np.isfinite(row[:2]).any()}
    body = np.array(list(limiting.values()), dtype=float).reshape(len(limiting), len(columns))
    kept = np.append([True, True], body[:, 2:].any(axis=0))
    table = pd.DataFrame(body[:, kept], names_index(list(limiting)), columns[kept])
    return _for_the_stretch(table, now)


def _for_the_stretch(table: pd.DataFrame, now: Horizon) -> pd.DataFrame:
    whole = now.network.snapshot_weightings["generators"].sum()
    if table.empty or (share := now.weighting("generators").sum() / whole) == 1:
        return table
    names = listed(table.index.tolist(), 3)
    warn(Fault(f"what is read gets {share:.1%} of {names}, by its hours.", now.source))
    return table.assign(minimum=table["minimum"] * share, maximum=table["maximum"] * share)


def _rates(now: Horizon, limit: "pd.Series[str]", kind: str) -> Floats:
    """How much each MWh of a component's primary energy, or of its output, counts."""
    carrier, attribute = now.static(kind)["carrier"], limit["carrier_attribute"]
    if limit["type"] == "operational_limit":
        return np.asarray(carrier == attribute, dtype=float)
    rates = now.network.carriers.get(attribute, {})
    return carrier.map(rates).to_numpy(float, na_value=0.0)


def _weights(now: Horizon, limit: "pd.Series[str]") -> Floats:
    rates = _rates(now, limit, "generators")
    fuelled = (rates != 0) & (limit["type"] == "primary_energy")
    with np.errstate(divide="ignore"):
        return rates / np.where(fuelled, now.series("generators", "efficiency"), 1.0)


def _has_energy_limit(generators: pd.DataFrame) -> NDArray[np.bool_]:
    return np.asarray(
        np.isfinite(generators[["e_sum_min", "e_sum_max"]].to_numpy(float)).any(axis=1)
    )


def beyond_quotas(now: Horizon) -> dict[str, list[str]]:
    """Limits that count stores, or count a MWh differently from one snapshot to the next."""
    ratio = now.weighting("generators") / now.hours
    uneven = bool(np.ptp(ratio) > limits.ROUNDING * ratio.max())

    def is_beyond(limit: "pd.Series[str]") -> bool:
        if limit["type"] not in _OPERATIONAL:
            return limit["type"] not in _ON_EXPANSION
        weights = _weights(now, limit)
        stored = any(
            _rates(now, limit, kind)[~now.static(kind)[cyclic].to_numpy(bool)].any()
            for kind, cyclic in (
                ("storage_units", "cyclic_state_of_charge"),
                ("stores", "e_cyclic"),
            )
        )
        return stored or bool((weights != weights[0]).any() or (uneven and weights.any()))

    generators, constraints = now.static("generators"), now.static("global_constraints")
    return {
        "global_constraints": [str(n) for n, limit in constraints.iterrows() if is_beyond(limit)],
        "energy_limits": generators.index[_has_energy_limit(generators) & uneven].tolist(),
    }
