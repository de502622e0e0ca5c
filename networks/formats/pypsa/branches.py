"""Lines, transformers and links."""

from typing import Any

import numpy as np
import pandas as pd

from networks.errors import CaseError, Fault, Faults, listed, warn
from networks.formats.pypsa.horizon import Horizon
from networks.formats.pypsa.library import quiet
from networks.formats.pypsa.participants import power_limits
from networks.formats.rows import Rows, one_way_links
from networks.settings import Settings

_ENDS = {"bus0": "from_bus", "bus1": "to_bus"}


def links(now: Horizon, faults: Faults) -> Rows:
    ends = now.static("links")[list(_ENDS)].rename(columns=_ENDS)
    least, most = power_limits(now, "links", faults)
    efficiency, cost = now.series("links", "efficiency"), now.cost("links")
    return one_way_links(Rows.of(len(now), ends, efficiency=efficiency, cost=cost), least, most)


def lines(now: Horizon, faults: Faults) -> Rows:
    grid = _with_impedances(now)
    found = [_passive(now, kind, grid, faults) for kind in ("lines", "transformers")]
    return found[0] + found[1].apart_from(found[0].names, "Transformer")


def _passive(now: Horizon, kind: str, grid: Any, faults: Faults) -> Rows:
    branches = getattr(grid, kind).loc[now.static(kind).index]
    carrier = branches["bus0"].map(grid.buses["carrier"]).fillna("AC")
    _check_carriers(branches, carrier, now.source, faults)
    # On a DC grid, resistance divides the flow as reactance does on an AC one.
    per_mva = branches["x_pu_eff"].mask(carrier != "AC", branches["r_pu_eff"])
    angle = branches["v_ang_max"]
    if kind == "lines":
        angle = angle.where(branches["carrier"] == "AC", np.inf)
    size = now.size(kind)
    shift = now.series(kind, "phase_shift", 0.0)
    if kind == "transformers":
        # A standard type sets both, in the copy alone.
        typed = (branches["type"] != "").to_numpy()
        size = np.where(typed & ~branches["s_nom_extendable"], branches["s_nom"], size)
        shift = np.where(typed, branches["phase_shift"], shift)
    share = now.series(kind, "s_max_pu")
    return Rows.of(
        len(now),
        branches[list(_ENDS)].rename(columns=_ENDS),
        reactance=per_mva * Settings.base_mva,
        capacity=share * np.where(share == 0, 0.0, size),
        shift=shift,
        min_angle=-angle,
        max_angle=angle,
        resistance=branches["r_pu_eff"].fillna(0.0) * Settings.base_mva,
    )


def _check_carriers(
    branches: pd.DataFrame, carrier: "pd.Series[str]", source: str, faults: Faults
) -> None:
    """PyPSA takes every carrier but AC for direct current, which is seldom what "power" means."""
    for name in sorted(set(carrier) - {"AC"}):
        here = branches[carrier == name]
        lacking = here.index[(here["r_pu_eff"] == 0) & (here["x_pu_eff"] != 0)].tolist()
        rule = f"the buses' carrier is {name!r}, not 'AC', so in PyPSA r divides the flows, not x"
        advice = "If the grid is AC, set the carrier of its buses to 'AC'."
        if lacking:
            found = Fault(f"{rule}, and {listed(lacking, 3)} have no r. {advice}", source)
            (warn if name == "DC" else faults.add)(found)
        elif name != "DC":
            warn(Fault(f"{rule}. {advice}", source))


def _with_impedances(now: Horizon) -> Any:
    """A copy of the grid alone, on which PyPSA has turned ohms, types and taps into per unit."""
    if now.network.lines.empty and now.network.transformers.empty:
        return now.network
    with quiet() as pypsa:
        grid = pypsa.Network()
        for kind in ("line_types", "transformer_types", "buses", "lines", "transformers"):
            setattr(grid, kind, getattr(now.network, kind).copy())
        try:
            grid.calculate_dependent_values()
        except (KeyError, TypeError, ValueError) as error:
            unknown = Fault(f"PyPSA cannot work out its impedances: {error}", now.source)
            raise CaseError(unknown) from error
    return grid
