"""The few numbers that describe a case as a whole."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from networks import limits
from networks.errors import Fault, Faults, listed, quoted, suggestion


@dataclass(frozen=True)
class Settings:
    correlation: float = 0.0
    samples: int = 1000
    seed: int = 0
    base_mva: float = 100.0
    autocorrelation: float = 0.8
    loss_pieces: int = 0


SETTINGS = tuple(field.name for field in fields(Settings))
_RANGES: Mapping[str, tuple[type, float, float]] = {
    "correlation": (float, -1, 1),
    "samples": (int, 1, limits.MAX_SCENARIOS),
    "seed": (int, 0, 2**63 - 1),
    "base_mva": (float, 1e-6, 1e9),
    "autocorrelation": (float, 0, 1),
    "loss_pieces": (int, 0, 100),
}


def read_settings(given: Mapping[str, Any], source: str, faults: Faults) -> dict[str, Any]:
    """The valid settings among `given`, in their proper types. The others become faults."""
    valid = {}
    for key, value in given.items():
        if key not in SETTINGS:
            hint = suggestion(key, SETTINGS) or f" The settings are {listed(SETTINGS)}."
            faults.add(Fault(f"{quoted(key)} is not a setting.{hint}", source))
            continue
        kind, low, high = _RANGES[key]
        number: Any = value if isinstance(value, Real) and not isinstance(value, bool) else None
        if number is not None and low <= number <= high and kind(number) == number:
            valid[key] = kind(number)
        else:
            what = "a whole number" if kind is int else "a number"
            wrong = f"{key} must be {what} from {low:,} to {high:,}, not {quoted(value)}."
            faults.add(Fault(wrong, source))
    return valid
