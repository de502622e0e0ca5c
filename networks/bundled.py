"""The cases that come with the package."""

from pathlib import Path

import pandas as pd

from networks.schema import names_index

FOLDER = Path(__file__).parent / "cases"

_MERIT_ORDER = "Morales, Pineda and Zugno (2015), INFORMS slides on the merit order"
_RTS = "Ordoudis, Pinson, Morales and Zugno (2016), updated IEEE RTS 24-bus system"
CASES = {
    "two_bus": (
        "Three units, one farm and two scenarios: small enough to check on paper",
        "Pineda, Morales, Zugno and Pinson, slides on improved scheduling",
    ),
    "three_node": (
        "Hydro, nuclear, thermal and an elastic load, with quadratic costs",
        "Bjørndal, Bjørndal, Midthun and Tomasgard (2016), Tables 2 and 3",
    ),
    **{
        f"merit_order_{letter}": (
            f"An inflexible unit, a flexible one and a Beta-distributed farm: case {letter}",
            _MERIT_ORDER,
        )
        for letter in "abcd"
    },
    "forecast_quality": (
        "One bus and a Beta-distributed farm, for studying biased forecasts",
        "Papakonstantinou and Pinson (2014), Table I",
    ),
    "rts24": ("IEEE 24-bus system at 2,000 MW, with two farms and 38% wind", _RTS),
    "rts24_six_farms": ("IEEE 24-bus system at peak load, with six 200 MW farms", _RTS),
    "rts24_day": ("rts24 over 24 hours, with ramp limits and 100 paths of wind", _RTS),
    "rts24_day_storage": ("rts24_day with a battery and a pumped store", _RTS),
    "rts24_reserves": ("rts24_six_farms with offers of reserve capacity", _RTS),
    "rts24_zones": ("IEEE 24-bus system in zones, for zonal clearing", _RTS),
    "rts24_sites": ("IEEE 24-bus system with candidate sites for wind farms", _RTS),
    "rts24_owners": ("IEEE 24-bus system with owners, for strategic price offers", _RTS),
}


def bundled_cases() -> pd.DataFrame:
    """The names that `load_case` knows, each with a `description` and a `source`."""
    return pd.DataFrame(
        list(CASES.values()), index=names_index(list(CASES)), columns=["description", "source"]
    )
