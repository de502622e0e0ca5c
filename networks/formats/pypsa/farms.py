"""A network's own wind and solar generators as uncertain farms, with their series as forecasts."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks.errors import CaseError, Fault, listed, quoted, suggestion
from networks.formats.rows import Floats, Rows
from networks.periods import ever


def of_carriers(carriers: "pd.Series[str]", wanted: Collection[str], source: str) -> list[str]:
    """The carriers that are meant: each one named, or else all whose names hold that word."""
    known, meant = sorted(set(carriers) - {""}), []
    for word in wanted:
        found = [word] if word in known else [c for c in known if word.casefold() in c.casefold()]
        if not found:
            hint = suggestion(word, known) or f" Its carriers are {listed(known, 20) or 'empty'}."
            raise CaseError(Fault(f"no generator has the carrier {quoted(word)}.{hint}", source))
        meant += found
    return list(dict.fromkeys(meant))


def check_farmlike(units: Rows, counted: Collection[str], source: str) -> None:
    """A farm gives anything up to what is available, at one price, and no quota counts it."""
    ramps = np.isfinite(np.minimum(units["ramp_up"], units["ramp_down"]))
    obstacles: dict[str, NDArray[np.bool_]] = {
        "a least output, a p_set or a negative sign": ever(units["minimum"] != 0),
        "a quadratic cost": ever(units["slope"]),
        "a ramp limit": ever(ramps),
        "a part in a global constraint": np.isin(units.names, list(counted)),
    }
    faults = [
        Fault(f"{listed(units.where(has).names, 3)} cannot be a farm, for having {what}.", source)
        for what, has in obstacles.items()
        if has.any()
    ]
    if faults:
        raise CaseError(*faults)


def as_farms(units: Rows, size: Floats, forecast_error: float) -> Rows:
    """A forecast m, as a share of capacity, has a std of 2·`forecast_error`·√(m(1 − m)).

    So it is `forecast_error` at half of capacity, and nothing is uncertain at none or at all.
    """
    capacity = np.maximum(np.where(np.isfinite(size), size, 0.0), units["capacity"].max(axis=0))
    mean = units["capacity"] / np.where(capacity > 0, capacity, 1.0)
    std = 2 * forecast_error * np.sqrt(np.maximum(mean * (1 - mean), 0.0))
    return Rows.of(
        len(mean), units.labels, capacity=capacity, cost=units["cost"], mean=mean, std=std
    )
