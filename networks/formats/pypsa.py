"""One snapshot of a PyPSA network, as its optimisation would see it."""

import importlib
import logging
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from networks import limits
from networks.case import Case, assemble
from networks.draft import Draft
from networks.errors import CaseError, Fault, Faults, listed, quoted, warn
from networks.formats.unmodelled import refuse_unless_dropped
from networks.settings import Settings
from networks.tables import Table

_COMPONENTS = ("storage_units", "stores", "links", "processes", "global_constraints")
_FEATURES = (
    "commitment",
    "expansion",
    "ramp_limits",
    "energy_limits",
    "maintenance",
    "piecewise_costs",
    "phase_shift_control",
)


def from_pypsa(network: Any, *, snapshot: Any = None, drop: Collection[str] = ()) -> Case:
    """The market of one snapshot of a `pypsa.Network`, which is left unchanged.

    `snapshot` is a label or a position, and is needed if there are several. What a case cannot
    hold is refused by name, such as "storage_units", "links" or "commitment", unless that name is
    in `drop`.
    """
    if not isinstance(network, _pypsa().Network):
        raise CaseError(f"Expected a pypsa.Network, not a {type(network).__name__}.")
    return assemble(_draft(network, network.name or "network", "network", snapshot, drop))


def is_network(path: Path) -> bool:
    if not path.is_dir():
        return path.suffix.lower() == ".nc"
    exported = (path / "network.csv").exists() and (path / "buses.csv").exists()
    return exported and not (path / "units.csv").exists()


def read(path: Path, snapshot: Any, drop: Collection[str]) -> Draft:
    pypsa = _pypsa()
    files = path.glob("*.csv") if path.is_dir() else [path]
    if any(file.stat().st_size > limits.MAX_NETWORK_BYTES for file in files):
        most = f"{limits.MAX_NETWORK_BYTES / 1e6:,.0f} MB"
        raise CaseError(Fault(f"is over the limit, {most}. Export fewer snapshots.", str(path)))
    try:
        with _quiet():
            network = pypsa.Network(path)
    # PyPSA passes on whatever netCDF4, xarray and pandas raise.
    except Exception as error:
        raise CaseError(Fault(f"PyPSA cannot read it ({quoted(error)}).", str(path))) from error
    return _draft(network, path.stem, str(path), snapshot, drop)


def _pypsa() -> Any:
    try:
        return importlib.import_module("pypsa")
    except ImportError:
        raise CaseError(
            "PyPSA networks need PyPSA: pip install 'bilevel-clearing[pypsa]'"
        ) from None


@contextmanager
def _quiet() -> Iterator[None]:
    """PyPSA without its progress notes, its deprecations and its online check for updates."""
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with (
            warnings.catch_warnings(action="ignore", category=FutureWarning),
            _pypsa().option_context("general.allow_network_requests", False),
        ):
            yield
    finally:
        logger.setLevel(level)


@dataclass(frozen=True)
class _Snapshot:
    network: Any
    label: Any

    def active(self, kind: str, static: pd.DataFrame | None = None) -> pd.DataFrame:
        """The components in service, with time series read at this snapshot."""
        table: pd.DataFrame = getattr(self.network, kind) if static is None else static
        table = table.copy()
        for attribute, series in getattr(self.network, f"{kind}_t", {}).items():
            if attribute in table and series.shape[1]:
                now = series.loc[self.label]
                table[attribute] = table[attribute].where(~table.index.isin(now.index), now)
        return table[table["active"].astype(bool)] if "active" in table else table


def _draft(network: Any, name: str, source: str, snapshot: Any, drop: Collection[str]) -> Draft:
    if network.has_scenarios or network.has_investment_periods:
        advice = "has scenarios or investment periods. Make a network of just one of them."
        raise CaseError(Fault(advice, source))
    faults = Faults()
    now = _Snapshot(network, _choose(network.snapshots, snapshot, source))
    refuse_unless_dropped(_unmodelled(now), (*_COMPONENTS, *_FEATURES), drop, source, faults)
    if (now.active("shunt_impedances")["g"] != 0).any():
        warn(Fault("shunt conductance is left out, as in PyPSA's own optimisation.", source))
    units, loads = _units(now.active("generators"), source, faults), now.active("loads")
    demand = pd.DataFrame({"bus": loads["bus"], "demand": -loads["sign"] * loads["p_set"]})
    frames = {
        "buses": pd.DataFrame(index=network.buses.index),
        "units": units,
        "loads": _apart_from(units, demand, "Load"),
        "lines": _branches(now, source),
    }
    origins = {"units": "generators", "lines": "lines and transformers"}
    tables = {
        kind: _table(frame, f"{source}, {origins.get(kind, kind)}", faults)
        for kind, frame in frames.items()
    }
    return Draft(name, tables, faults=faults)


def _table(frame: pd.DataFrame, source: str, faults: Faults) -> Table:
    table = Table.from_frame(frame, source)
    # In these an empty cell is allowed, and a NaN must not pass for one.
    optional = {"minimum", "slope", "shift"} | ({"capacity"} if "shift" in frame else set())
    for position, title in enumerate(table.header):
        if title in optional:
            table.numbers(position, faults, required=True)
    return table


def _choose(snapshots: "pd.Index[Any]", wanted: Any, source: str) -> Any:
    if wanted is None and len(snapshots) == 1:
        return snapshots[0]
    labels, text = [str(label) for label in snapshots], str(wanted)
    if text in labels:
        return snapshots[labels.index(text)]
    if text.isdecimal() and snapshots.dtype.kind not in "iu" and int(text) < len(snapshots):
        return snapshots[int(text)]
    with suppress(ValueError):
        # Only year first: 01/02/2030 is two different days.
        if (moment := pd.to_datetime(text, format="ISO8601")) in snapshots:
            return moment
    problem = "has several snapshots" if wanted is None else f"has no snapshot {quoted(wanted)}"
    advice = f"Choose one with --snapshot (snapshot= in Python): {listed(labels, 3)}."
    raise CaseError(Fault(f"{problem}. {advice}", source))


def _unmodelled(now: _Snapshot) -> dict[str, str]:
    """The components that use each feature which a case lacks."""
    network = now.network
    units, lines, shifters = (now.active(k) for k in ("generators", "lines", "transformers"))

    def having(table: pd.DataFrame, condition: Any) -> list[str]:
        return [] if condition is False else table.index[condition].tolist()

    # A ramp limit needs an earlier output to count from.
    follows = len(network.snapshots) > 1 or pd.notna(units.get("p_init"))
    ramps = units[["ramp_limit_up", "ramp_limit_down"]].notna().any(axis=1)
    curves = getattr(network.components.generators, "piecewise", {}).values()
    found = {
        kind: now.active(kind).index.tolist() for kind in _COMPONENTS if hasattr(network, kind)
    }
    found |= {
        "commitment": having(units, units["committable"]),
        "expansion": having(units, units["p_nom_extendable"])
        + having(lines, lines["s_nom_extendable"])
        + having(shifters, shifters["s_nom_extendable"]),
        "ramp_limits": having(units, ramps & (follows | (units["up_time_before"] == 0))),
        "energy_limits": having(units, np.isfinite(units[["e_sum_min", "e_sum_max"]]).any(axis=1)),
        "maintenance": having(units, units.get("maintainable", False)),
        "piecewise_costs": [n for c in curves for n in c.columns.unique(0) if n in units.index],
        "phase_shift_control": having(
            shifters, shifters.get("phase_shift_min", 0) < shifters.get("phase_shift_max", 0)
        ),
    }
    return {feature: listed(names, 3) for feature, names in found.items() if names}


def _units(generators: pd.DataFrame, source: str, faults: Faults) -> pd.DataFrame:
    """PyPSA prices p and injects sign × p; a unit's output is what it injects."""
    size, sign, fixed = generators["p_nom"], generators["sign"], generators["p_set"]
    # Without commitment, a unit that could have been switched off can still produce nothing.
    floor = generators["p_min_pu"].mask(generators["committable"] & (generators["p_min_pu"] > 0), 0)
    least, most = floor * size, generators["p_max_pu"] * size
    _check_set_points(fixed, least, most, source, faults)
    low, high = sign * fixed.fillna(least), sign * fixed.fillna(most)
    offers = {
        "bus": generators["bus"],
        "minimum": low.where(sign > 0, high),
        "capacity": high.where(sign > 0, low),
        "cost": generators["marginal_cost"] / sign,
        "slope": 2 * generators["marginal_cost_quadratic"] / sign**2,
    }
    return pd.DataFrame(offers)


def _check_set_points(
    fixed: "pd.Series[float]",
    least: "pd.Series[float]",
    most: "pd.Series[float]",
    source: str,
    faults: Faults,
) -> None:
    """PyPSA holds a generator at its p_set, and within its limits as well."""
    slack = limits.ROUNDING * fixed.abs()
    if outside := fixed.index[(fixed < least - slack) | (fixed > most + slack)].tolist():
        advice = "Change p_nom, p_min_pu or p_max_pu, or set p_set to NaN to free it."
        beyond = f"p_set holds {listed(outside, 3)} beyond the limits of output. {advice}"
        faults.add(Fault(beyond, source))
    elif held := fixed.dropna().index.tolist():
        names = listed(held, 3)
        warn(Fault(f"p_set fixes the output of {names}, as in PyPSA's own optimisation.", source))


def _branches(now: _Snapshot, source: str) -> pd.DataFrame:
    try:
        grid = _with_impedances(now.network)
    except (KeyError, TypeError, ValueError) as error:
        raise CaseError(Fault(f"PyPSA cannot work out its impedances: {error}", source)) from error
    frames = []
    for kind in ("lines", "transformers"):
        branches = now.active(kind, getattr(grid, kind))
        # On a DC grid, resistance divides the flow as reactance does on an AC one.
        direct = branches["bus0"].map(grid.buses["carrier"]) != "AC"
        per_mva = branches["x_pu_eff"].mask(direct, branches["r_pu_eff"])
        angle = branches["v_ang_max"]
        if kind == "lines":
            angle = angle.where(branches["carrier"] == "AC", np.inf)
        columns = {
            "from_bus": branches["bus0"],
            "to_bus": branches["bus1"],
            "reactance": per_mva * Settings.base_mva,
            "capacity": branches["s_nom"] * branches["s_max_pu"],
            "shift": branches.get("phase_shift", 0.0),
            "min_angle": -angle,
            "max_angle": angle,
        }
        frames.append(pd.DataFrame(columns))
    lines, transformers = frames
    return pd.concat([lines, _apart_from(lines, transformers, "Transformer")])


def _with_impedances(network: Any) -> Any:
    """A copy of the grid alone, on which PyPSA has turned ohms, types and taps into per unit."""
    with _quiet():
        grid = _pypsa().Network()
        for kind in ("line_types", "transformer_types", "buses", "lines", "transformers"):
            setattr(grid, kind, getattr(network, kind).copy())
        grid.calculate_dependent_values()
    return grid


def _apart_from(others: pd.DataFrame, table: pd.DataFrame, prefix: str) -> pd.DataFrame:
    """PyPSA lets two kinds of component share a name, and a case's results could not."""
    clashes = table.index.isin(others.index).any()
    return table.rename(index=lambda name: f"{prefix} {name}") if clashes else table
