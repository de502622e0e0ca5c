"""A case's day-ahead market as a PyPSA network."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks.case import Case
from networks.errors import CaseError, listed, warn
from networks.formats.pypsa.library import quiet
from networks.formats.rows import Floats
from networks.periods import ever

_NO_CARRIER = ("Carrier", "Transformer")


def to_pypsa(case: Case) -> Any:
    """The day-ahead market as a `pypsa.Network`, whose optimum is conventional clearing's.

    Each period is a snapshot, weighted by its hours. A farm is a generator of the carrier "wind",
    up to its expected output, and an elastic load is a generator that consumes. A store that a
    StorageUnit cannot describe is a Store on a bus of its own, with a link each way. What has no
    place there, such as scenarios and real-time offers, is left out with a warning.
    """
    _check_writable(case)
    _warn_of_omissions(case)
    with quiet() as pypsa:
        network = pypsa.Network(name=case.name)
        if len(case.periods):
            network.set_snapshots(_snapshots(case.periods.index))
        for purpose in network.snapshot_weightings:
            network.snapshot_weightings[purpose] = case.hours.copy()
        writer = _Writer(network, case)
        network.add("Carrier", ["AC", "wind"])
        writer.add("Bus", case.grid.buses)
        for add in (_units, _farms, _loads, _storage, _lines, _links, _quotas):
            add(writer)
    return network


def _snapshots(periods: "pd.Index[Any]") -> "pd.Index[Any]":
    """Times if every period is named as one, and otherwise the names."""
    times = pd.DatetimeIndex(pd.to_datetime(periods, format="%Y-%m-%d %H:%M", errors="coerce"))
    return pd.Index(periods.tolist()) if times.hasnans else times


@dataclass(frozen=True)
class _Writer:
    network: Any
    case: Case

    def add(
        self, component: str, names: Any, kept: "NDArray[np.bool_] | None" = None, /, **given: Any
    ) -> None:
        """Add the rows `kept`. An attribute is one for all, by row, or by period and row."""
        kept = np.ones(len(names), dtype=bool) if kept is None else kept
        if not kept.any():
            return
        names = pd.Index(list(names))[kept]
        attributes: dict[str, Any] = {} if component in _NO_CARRIER else {"carrier": "AC"}
        for attribute, value in given.items():
            values = np.asarray(value)
            if values.ndim == 2 and _varies(values[:, kept]):
                attributes[attribute] = pd.DataFrame(values[:, kept], self.network.snapshots, names)
            elif values.ndim:
                attributes[attribute] = pd.Series(np.atleast_2d(values)[0, kept], names)
            else:
                attributes[attribute] = value
        self.network.add(component, names, **attributes)


def _varies(values: Floats) -> bool:
    return not np.array_equal(values, np.broadcast_to(values[0], values.shape), equal_nan=True)


def _sized(least: Any, most: Floats, of: str = "p") -> dict[str, Floats]:
    size = np.maximum(np.abs(least), np.abs(most)).max(axis=0)
    unit = np.where(size > 0, size, 1.0)
    return {f"{of}_nom": size, f"{of}_min_pu": least / unit, f"{of}_max_pu": most / unit}


def _units(to: _Writer) -> None:
    case, units = to.case, to.case.units
    sized = _sized(case.by_period("units", "minimum"), case.by_period("units", "capacity"))
    # A unit of no size is given one, so that its limits and ramps can be shares of it.
    size = np.where(sized["p_nom"] > 0, sized["p_nom"], 1.0)
    steps = {
        way: case.by_period("units", f"ramp_{way}") * case.hours[:, None] for way in ("up", "down")
    }
    to.add(
        "Generator",
        units.index,
        bus=units["bus"],
        carrier=[_carrier(case, name) for name in units.index],
        marginal_cost=case.by_period("units", "cost"),
        marginal_cost_quadratic=case.by_period("units", "slope") / 2,
        p_init=units["initial"],
        **sized | {"p_nom": size},
        **{f"ramp_limit_{w}": np.where(np.isinf(s), np.nan, s / size) for w, s in steps.items()},
    )


def _carrier(case: Case, unit: str) -> str:
    """A global constraint counts by carrier, so each unit in a quota has its own."""
    return f"fuel of {unit}" if unit in case.quotas.columns[2:] else "AC"


def _farms(to: _Writer) -> None:
    case = to.case
    size = case.by_period("wind", "capacity").max(axis=0)
    expected = np.atleast_2d(case.scenarios.expected_wind.to_numpy())
    to.add(
        "Generator",
        case.wind.index,
        bus=case.wind["bus"],
        carrier="wind",
        p_nom=size,
        p_max_pu=expected / np.where(size > 0, size, 1.0),
        marginal_cost=case.by_period("wind", "cost"),
    )


def _loads(to: _Writer) -> None:
    case, loads = to.case, to.case.loads
    elastic, demand = loads["value"].notna().to_numpy(), case.by_period("loads", "demand")
    to.add("Load", loads.index, ~elastic, bus=loads["bus"], p_set=demand)
    to.add(
        "Generator",
        loads.index,
        elastic,
        bus=loads["bus"],
        marginal_cost=case.by_period("loads", "value"),
        marginal_cost_quadratic=case.by_period("loads", "slope") / 2,
        **_sized(-demand, np.zeros(demand.shape)),
    )


def _storage(to: _Writer) -> None:
    case, storage = to.case, to.case.storage
    get = {c: case.by_period("storage", c) for c in storage.columns.drop(["bus", "owner"])}
    get["minimum"] = np.vstack([get["minimum"][:-1], np.fmax(get["minimum"], get["final"])[-1]])
    # PyPSA takes no standing loss from the initial level.
    get["initial"] = get["initial"][0] * (1 - get["standing_loss"][0]) ** case.hours[0]
    odd = (get["minimum"] != 0) | (get["charge_cost"] != 0) | (get["energy"] != get["energy"][0])
    plain = ~ever(odd) & ever(get["capacity"] + get["charge_capacity"])
    _as_storage_units(to, get, plain)
    _as_stores(to, get, ~plain)


def _as_storage_units(to: _Writer, get: Mapping[str, Floats], kept: NDArray[np.bool_]) -> None:
    sized = _sized(-get["charge_capacity"], get["capacity"])
    to.add(
        "StorageUnit",
        to.case.storage.index,
        kept,
        bus=to.case.storage["bus"],
        max_hours=get["energy"][0] / np.where(kept, sized["p_nom"], 1.0),
        efficiency_store=get["charge_efficiency"],
        efficiency_dispatch=get["discharge_efficiency"],
        marginal_cost=get["cost"],
        inflow=get["inflow"],
        standing_loss=get["standing_loss"],
        cyclic_state_of_charge=np.isnan(get["initial"]),
        state_of_charge_initial=np.nan_to_num(get["initial"]),
        **sized,
    )


def _as_stores(to: _Writer, get: Mapping[str, Floats], kept: NDArray[np.bool_]) -> None:
    """A Store on a bus of its own, with a link each way and a generator for any inflow."""
    names, bus = to.case.storage.index, to.case.storage["bus"]
    own, out = names + " store", get["discharge_efficiency"]
    to.add("Bus", own, kept)
    to.add(
        "Store",
        names,
        kept,
        bus=own,
        standing_loss=get["standing_loss"],
        e_cyclic=np.isnan(get["initial"]),
        e_initial=np.nan_to_num(get["initial"]),
        **_sized(get["minimum"], get["energy"], "e"),
    )
    fed = kept & ever(get["inflow"])
    to.add("Generator", names + " inflow", fed, bus=own, **_sized(0, get["inflow"]))
    inward = {"efficiency": get["charge_efficiency"], "marginal_cost": get["charge_cost"]}
    inward |= _sized(0, get["charge_capacity"])
    to.add("Link", names + " in", kept, bus0=bus, bus1=own, **inward)
    outward = {"efficiency": out, "marginal_cost": get["cost"] * out}
    outward |= _sized(0, get["capacity"] / out)
    to.add("Link", names + " out", kept, bus0=own, bus1=bus, **outward)


def _lines(to: _Writer) -> None:
    """At 1 kV, an ohm is one per unit on 1 MVA. Only a transformer can shift the phase."""
    case, lines = to.case, to.case.lines
    most = np.array([grid.lines["max_flow"] for grid in case.grids])
    limited = np.isfinite(most).all(axis=0) & (most.max(axis=0) > 0)
    size = np.where(limited, most.max(axis=0), case.base_mva)
    shift = case.by_period("lines", "shift")
    shifts = ever(shift)
    per_unit = np.where(shifts, size, 1.0) / case.base_mva
    shared = {"bus0": lines["from_bus"], "bus1": lines["to_bus"], "s_nom": size}
    shared |= {"s_max_pu": most / size, "x": case.by_period("lines", "reactance")[0] * per_unit}
    shared |= {"r": lines["resistance"] * per_unit}
    to.add("Line", lines.index, ~shifts, **shared)
    to.add("Transformer", lines.index, shifts, phase_shift=shift, **shared)


def _links(to: _Writer) -> None:
    """PyPSA's link would gain, and be paid, when run backward: then each way is a link."""
    case, links = to.case, to.case.links
    get = {c: case.by_period("links", c) for c in links.columns[2:]}
    back = get["reverse_capacity"]
    split = ever((get["efficiency"] != 1) | (get["cost"] != 0)) & ever(back)
    terms = {"efficiency": get["efficiency"], "marginal_cost": get["cost"]}
    onward = _sized(get["minimum"] - np.where(split, 0.0, back), get["capacity"])
    to.add("Link", links.index, bus0=links["from_bus"], bus1=links["to_bus"], **terms, **onward)
    ends = {"bus0": links["to_bus"], "bus1": links["from_bus"]}
    to.add("Link", links.index + " reverse", split, **ends, **terms, **_sized(0, back))


def _quotas(to: _Writer) -> None:
    quotas = to.case.quotas
    counted = quotas.iloc[:, 2:]
    rates = {f"rate_{i + 1}": row for i, row in enumerate(counted.to_numpy())}
    to.add("Carrier", [_carrier(to.case, unit) for unit in counted.columns], **rates)
    for rate, (name, quota) in zip(rates, quotas.iterrows(), strict=True):
        to.network.carriers[rate] = to.network.carriers[rate].fillna(0.0)
        for end, sense, label in (("maximum", "<=", name), ("minimum", ">=", f"{name} minimum")):
            if np.isfinite(quota[end]):
                limit = {"carrier_attribute": rate, "sense": sense, "constant": quota[end]}
                to.network.add("GlobalConstraint", label, **limit)


def _check_writable(case: Case) -> None:
    units, reactance = case.units, case.by_period("lines", "reactance")
    ramps = np.minimum(case.by_period("units", "ramp_up"), case.by_period("units", "ramp_down"))
    flows = np.array([grid.lines[["min_flow", "max_flow"]] for grid in case.grids], dtype=float)
    obstacles = {
        "a ramp limit over several cost segments": units.index[
            ever(np.isfinite(ramps)) & (units["part_of"] != "")
        ],
        "a flow limit that differs by direction": case.lines.index[
            ~np.isclose(-flows[..., 0], flows[..., 1]).all(axis=0)
        ],
        "a reactance that varies": case.lines.index[ever(reactance != reactance[0])],
    }
    found = [
        f"PyPSA cannot hold {what}: {listed(n.tolist(), 3)}."
        for what, n in obstacles.items()
        if len(n)
    ]
    if found:
        raise CaseError(*found)


def _warn_of_omissions(case: Case) -> None:
    moves = any(
        t[["up_limit", "down_limit"]].to_numpy().any()
        for t in (case.units, case.loads, case.storage)
    )
    lost = {
        "scenarios": len(case.scenarios) > 1,
        "real-time offers": moves or case.loads["shed_cost"].notna().any(),
        "fixed costs": case.by_period("units", "fixed_cost").any(),
        "reserve offers": case.units[["up_reserve_cost", "down_reserve_cost"]]
        .notna()
        .any(axis=None),
        "building costs": case.wind["build_cost"].notna().any(),
        "owners": any(any(table["owner"]) for table in (case.units, case.wind, case.storage)),
        "zones": any(case.buses["zone"]),
        "line losses": case.loss_pieces > 0,
    }
    if left_out := [what for what, present in lost.items() if present]:
        warn(f"The PyPSA network is the day-ahead market alone, without {', '.join(left_out)}.")
