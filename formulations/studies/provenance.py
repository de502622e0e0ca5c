"""What a result was computed from, in words that can travel with it."""

from collections.abc import Sized

import numpy as np

from formulations.offers import Floats
from formulations.studies.running.digests import digests
from networks import Case

_DIGEST_LENGTH = 12


def describe(case: Case, *, scenarios: bool = True) -> dict[str, str]:
    """The case's size and fingerprint, and the numbers that a saving is most sensitive to."""
    tables: dict[str, Sized] = {
        "buses": case.grid.buses,
        "units": case.units,
        "loads": case.loads,
        "farms": case.wind,
        "stores": case.storage,
        "links": case.links,
        "periods": case.periods,
    }
    size = ", ".join(f"{what}: {len(rows):,}" for what, rows in tables.items() if len(rows))
    found = {
        "case": f"{case.name} ({size})",
        "digest of its content": digests(case=case)["case"][:_DIGEST_LENGTH],
        "cost of shedding": shed_cost(case),
        "regulation": _regulation(case),
    }
    return found | _uncertainty(case) if scenarios else found


def shed_cost(case: Case) -> str:
    return _span(case.by_period("loads", "shed_cost"), " per MWh")


def _regulation(case: Case) -> str:
    ways = []
    for way, sign in (("up", 1), ("down", -1)):
        limits = case.by_period("units", f"{way}_limit")
        premium = sign * (case.by_period("units", f"{way}_cost") - case.by_period("units", "cost"))
        if (moves := limits > 0).any():
            units = int(moves.any(axis=0).sum())
            ways.append(
                f"{units:,} of the units can go {way}, by {_span(limits[moves], ' MW')}, at a "
                f"premium of {_span(premium[moves], ' per MWh')}"
            )
    return "; ".join(ways) or "no unit can move in real time"


def _uncertainty(case: Case) -> dict[str, str]:
    count = f"{len(case.scenarios):,}"
    if not case.drawn or case.wind.empty:
        return {"scenarios": f"{count}, as given; any others are drawn with seed {case.seed}"}
    mean, std = (_span(100 * case.by_period("wind", name), "%") for name in ("mean", "std"))
    wind = f"Beta, with a mean of {mean} of capacity and a deviation of {std}"
    if len(case.wind) > 1:
        related = "by the case's table" if len(case.correlations) else f"{case.correlation:g}"
        wind += f"; correlation {related}"
    return {"scenarios": f"{count}, drawn with seed {case.seed}", "wind": wind}


def _span(values: Floats, unit: str) -> str:
    known = values[~np.isnan(values)]
    if not known.size:
        return "none"
    ends = (f"{float(f'{end:.4g}'):z,.10g}" for end in (known.min(), known.max()))
    return " to ".join(dict.fromkeys(ends)) + unit
