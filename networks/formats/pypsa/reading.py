"""A network as the draft of a case."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from networks import limits
from networks.draft import Draft
from networks.errors import CaseError, Fault, Faults, listed, warn
from networks.formats.pypsa import branches, farms, outcomes, participants
from networks.formats.pypsa.horizon import Horizon, choose_snapshots
from networks.formats.pypsa.library import quiet
from networks.formats.pypsa.quotas import quotas
from networks.formats.pypsa.refusals import RISK_ADVICE, extendable, refuse_the_rest
from networks.formats.rows import Floats, Rows, as_tables, bounded
from networks.formats.unmodelled import refuse_unless_dropped
from networks.scenarios import row_index
from networks.schema import names_index
from networks.settings import Settings
from networks.tables import Table

FORECAST_ERROR = 0.15
# Hundreds of farms over a day make each scenario large, and forecasts err together over a region.
_DRAWING = Settings(samples=20, correlation=0.5)
_ORIGINS = {
    "units": "generators",
    "wind": "generators",
    "loads": "loads",
    "storage": "storage units and stores",
    "lines": "lines and transformers",
    "links": "links",
    "periods": "snapshots",
}


@dataclass(frozen=True)
class Selection:
    """What to read of a network, by the names of `from_pypsa`'s arguments."""

    snapshot: Any = None
    periods: str | None = None
    drop: Collection[str] = ()
    uncertain: Collection[str] = ()
    forecast_error: float | None = None
    losses: bool = False


def read(network: Any, name: str, source: str, chosen: Selection) -> Draft:
    faults = Faults()
    horizons = _horizons(network, source, chosen, faults)
    now = horizons[0]
    for horizon in horizons:
        refuse_the_rest(horizon, faults)
        faults.raise_any()
    _warn_of_readings(now)
    each = [
        bounded(_parts(horizon, chosen.losses, faults), now.hours, source) for horizon in horizons
    ]
    limited = quotas(now)
    parts, paths = each[0], {}
    if network.has_scenarios:
        if not all(quotas(horizon).equals(limited) for horizon in horizons[1:]):
            raise outcomes.differing("their global constraints", source)
        merged = outcomes.merge(each, _probability(network), source)
        parts, paths = merged.parts, merged.paths
        copied = {new: old for new, old in merged.generators.items() if old in limited}
        limited = limited.assign(**{new: limited[old] for new, old in copied.items()})
        limited = limited.drop(columns=list(set(copied.values())))
    if chosen.uncertain:
        parts, paths = _with_farms(now, parts, paths, limited.columns[2:].tolist(), chosen)
    sources = {kind: f"{source}, {origin}" for kind, origin in _ORIGINS.items()}
    peaks = {name: float(mw.max()) for name, mw in paths.items()}
    tables = as_tables(parts, now.periods, sources, faults, peaks)
    tables["buses"] = Table.from_frame(pd.DataFrame(index=now.network.buses.index), source)
    tables["quotas"] = Table.from_frame(limited, f"{source}, global constraints")
    if network.has_scenarios:
        table = _scenario_table(now, _probability(network), paths)
        return Draft(name, tables, scenarios=lambda _: table, faults=faults)
    return Draft(name, tables, _DRAWING if chosen.uncertain else Settings(), faults=faults)


def _horizons(network: Any, source: str, chosen: Selection, faults: Faults) -> list[Horizon]:
    """The network over the chosen snapshots, once for each of its scenarios."""
    if network.has_investment_periods:
        advice = "has investment periods. Make a network of the snapshots and assets of one."
        raise CaseError(Fault(advice, source))
    stretch = choose_snapshots(network, chosen.snapshot, chosen.periods, source)
    alone = chosen.snapshot is not None or len(network.snapshots) == 1
    networks = [network]
    if network.has_scenarios:
        if getattr(network, "has_risk_preference", False):
            risk = {"risk_preference": RISK_ADVICE}
            dropped = set(chosen.drop) & risk.keys()
            refuse_unless_dropped({"risk_preference": "CVaR"}, risk, dropped, source, faults)
        with quiet():
            networks = [network.get_scenario(scenario) for scenario in network.scenarios]
    return [Horizon(one, source, stretch, alone, chosen.drop) for one in networks]


def _warn_of_readings(now: Horizon) -> None:
    if (now.static("shunt_impedances")["g"] != 0).any():
        warn(Fault("shunt conductance is left out, as in PyPSA's own optimisation.", now.source))
    if now.is_solved and (built := extendable(now)):
        solved = f"its expansion is solved, so {listed(built, 3)} have their optimal capacities."
        warn(Fault(solved, now.source))
    if not np.allclose(now.weighting("objective"), now.hours, rtol=limits.ROUNDING):
        scaled = "A period lasts as long as the stores' weighting, and its costs and prices are"
        scaled += " multiplied by the objective's weighting over that."
        warn(Fault(f"its weightings differ. {scaled}", now.source))


def _parts(now: Horizon, losses: bool, faults: Faults) -> dict[str, Rows]:
    """PyPSA lets two kinds of component share a name, and a case's results could not."""
    units = participants.units(now, faults)
    taken = units.names

    def apart(rows: Rows, prefix: str) -> Rows:
        rows = rows.apart_from(taken, prefix)
        taken.extend(rows.names)
        return rows

    loads = apart(participants.loads(now), "Load")
    storage = apart(participants.storage_units(now), "StorageUnit")
    storage += apart(participants.stores(now), "Store")
    lines = branches.lines(now, faults)
    lines = lines if losses else lines.assign(resistance=0.0)
    if (lines["capacity"] != lines["capacity"][0]).any():
        # NAME.capacity in the periods table must say whose it is.
        lines = lines.apart_from([*units.names, *storage.names], "Line")
    taken += lines.names
    links = apart(branches.links(now, faults), "Link")
    return {"units": units, "loads": loads, "storage": storage, "lines": lines, "links": links}


def _with_farms(
    now: Horizon,
    parts: Mapping[str, Rows],
    paths: Mapping[str, Floats],
    counted: Collection[str],
    chosen: Selection,
) -> tuple[dict[str, Rows], dict[str, Floats]]:
    generators, units = now.static("generators"), parts["units"]
    error = FORECAST_ERROR if chosen.forecast_error is None else chosen.forecast_error
    if not 0 <= error < 1 / 2:
        raise CaseError(f"The forecast error must be from 0 to below 0.5, not {error:g}.")
    carriers = farms.of_carriers(generators["carrier"], chosen.uncertain, now.source)
    is_farm = np.isin(units.names, generators.index[generators["carrier"].isin(carriers)])
    picked = units.where(is_farm)
    farms.check_farmlike(picked, counted, now.source)
    sizes = now.size("generators")[generators.index.get_indexer_for(picked.labels.index)]
    sizes = np.maximum(sizes, [np.max(paths.get(name, 0.0)) for name in picked.names])
    wind = farms.as_farms(picked, sizes, error)
    if paths:
        shape = next(iter(paths.values())).shape
        certain = zip(picked.names, picked["capacity"].T, strict=True)
        paths = {name: np.broadcast_to(mw, shape) for name, mw in certain} | dict(paths)
    else:
        what = f"{len(picked.names):,} generators of {listed(carriers)} are uncertain farms"
        how = f"{error:g} of capacity at half output, and less toward none or full"
        assumed = (
            f"{what}. Each series is a forecast, whose error has a standard deviation of {how}."
        )
        warn(Fault(assumed, now.source))
    return {**parts, "units": units.where(~is_farm), "wind": wind}, dict(paths)


def _probability(network: Any) -> "pd.Series[float]":
    return pd.Series(network.scenario_weightings["weight"], dtype=float).rename(index=str)


def _scenario_table(
    now: Horizon, probability: "pd.Series[float]", paths: Mapping[str, Floats]
) -> Table:
    periods = names_index([]) if now.periods is None else now.periods.index
    columns = {"probability": probability.to_numpy().repeat(len(now))}
    columns |= {name: values.ravel() for name, values in paths.items()}
    rows = row_index(names_index(probability.index.tolist()), periods)
    return Table.from_frame(pd.DataFrame(columns, rows), f"{now.source}, scenarios")
