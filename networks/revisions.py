"""Changes to a case: demand and initial states, which are checked alone, and changed tables."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks import limits, reach
from networks.errors import CaseError, Fault, Faults, listed, quoted, suggestion, warn
from networks.period_names import describe_periods, period_name, period_positions
from networks.periods import Cell, Periods, title_of
from networks.tables import Table, header_key
from networks.tables.cells import as_text


def demand_by_period(loads: pd.DataFrame, periods: Periods, demand: Any) -> NDArray[np.float64]:
    """MW by period and load, from all the loads' in order, or from some loads' by name."""
    present = periods.spread("loads", "demand", loads["demand"].to_numpy())
    try:
        if isinstance(demand, Mapping | pd.Series | pd.DataFrame):
            megawatts = _by_name(loads.index, periods, np.array(present), demand)
        else:
            megawatts = np.array(demand, dtype=float)
    except CaseError:
        raise
    except (TypeError, ValueError) as error:
        raise CaseError(f"Demand must be numbers, in MW: {error}.") from None
    if megawatts.shape not in (present.shape, (len(loads),)):
        by_period = f" in each of {len(present)} periods" if len(periods.names) else ""
        raise CaseError(
            f"Demand must have one number for each of the {len(loads)} loads{by_period}, but its "
            f"shape is {megawatts.shape}."
        )
    megawatts = np.broadcast_to(megawatts, present.shape)
    wrong = ~(np.abs(megawatts) <= limits.MAX_MAGNITUDE)
    if (megawatts < 0).any():
        wrong |= (megawatts < 0) & loads["value"].notna().to_numpy()
    faults = Faults()
    faults.add_where(
        wrong.ravel(),
        lambda i: Fault(
            f"{quoted(loads.index[i % len(loads)])} cannot demand {megawatts.flat[i]:g} MW."
        ),
    )
    faults.raise_any()
    return megawatts


def _by_name(
    loads: "pd.Index[Any]", periods: Periods, megawatts: NDArray[np.float64], demand: Any
) -> NDArray[np.float64]:
    if isinstance(demand, pd.Series) and demand.index.equals(loads):
        return np.array(demand, dtype=float)
    if isinstance(demand, pd.DataFrame):
        demand = _in_period_order(demand, periods.names)
    for key, value in demand.items():
        if (name := as_text(key)) not in loads:
            raise CaseError(f"There is no load {quoted(name)}.{suggestion(name, loads)}")
        if isinstance(value, pd.Series):
            value = _in_period_order(value, periods.names)
        megawatts[:, loads.get_loc(name)] = np.asarray(value, dtype=float)
    return megawatts


def _in_period_order(table: Any, periods: "pd.Index[Any]") -> Any:
    """Rows that are labelled are matched to the periods, and rows that are counted are in order."""
    if table.index.equals(periods) or isinstance(table.index, pd.RangeIndex):
        return table
    positions = period_positions([period_name(label) for label in table.index], periods)
    if sorted(positions) != list(range(len(periods))):
        raise CaseError(f"Demand needs one row for each period. {describe_periods(periods)}")
    return table.iloc[np.argsort(positions)].set_axis(periods)


def with_varied_demand(
    loads: pd.DataFrame, periods: Periods, megawatts: NDArray[np.float64]
) -> Periods:
    present = periods.spread("loads", "demand", loads["demand"].to_numpy())
    changed = np.flatnonzero((megawatts != present).any(axis=0)).tolist()
    titles = {row: title_of("loads", loads.index[row], "demand") for row in changed}
    return periods.with_columns(
        {Cell("loads", "demand", row): (titles[row], megawatts[:, row]) for row in changed}
    )


def with_initial(
    units: pd.DataFrame, storage: pd.DataFrame, initial: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The two tables with these MW and MWh at the start. None or NaN frees an output or a level."""
    if not hasattr(initial, "items"):
        raise CaseError("Give the initial outputs and levels by name, as in {'G1': 80}.")
    outputs, levels = np.array(units["initial"], float), np.array(storage["initial"], float)
    for key, value in initial.items():
        name = as_text(key)
        if name in units.index:
            outputs[units.index.get_loc(name)] = _within(name, value, -np.inf, np.inf)
        elif name in storage.index:
            row = storage.index.get_loc(name)
            least, most = storage[["minimum", "energy"]].to_numpy()[row].tolist()
            levels[row] = _within(name, value, min(least, 0.0), most)
        else:
            hint = suggestion(name, [*units.index, *storage.index])
            raise CaseError(f"There is no unit or store {quoted(name)}.{hint}")
    free = pd.Series(np.isnan(outputs)).groupby(units["part_of"].to_numpy()).nunique()
    for unit in free.index[(free > 1) & (free.index != "")]:
        raise CaseError(f"Give an initial output to every part of {quoted(unit)}, or to none.")
    final = storage["final"].to_numpy()
    ends = np.where(np.isnan(final), levels, final)
    return units.assign(initial=outputs), storage.assign(initial=levels, final=ends)


def _within(name: str, value: Any, least: float, most: float) -> float:
    """`value` as a number. One that a solver left just past a limit is moved to it."""
    try:
        number = np.nan if value is None else float(value)
    except (TypeError, ValueError):
        number = np.inf
    inside = float(np.clip(number, least, most))
    slack = limits.SOLVER_SLACK * max(most, 1.0)
    if abs(number) > limits.MAX_MAGNITUDE or abs(number - inside) > slack:
        span = f"from {least:g} to {most:g} MWh" if np.isfinite(most) else "a number of MW"
        raise CaseError(f"The initial value of {quoted(name)} must be {span}, not {quoted(value)}.")
    return inside


def check_reach(units: pd.DataFrame, storage: pd.DataFrame, periods: Periods) -> None:
    found = [*reach.unit_shortfalls(units, periods), *reach.store_shortfalls(storage, periods)]
    if found:
        raise CaseError(*(why for _, _, why in found))


def still_varied(
    periods: Periods,
    before: Mapping[str, pd.DataFrame],
    after: Mapping[str, Table],
    changed: Collection[str],
) -> pd.DataFrame:
    """The periods table without the columns of rows that the `changed` tables no longer have."""
    names = {kind: _names(after.get(kind)) for kind, _ in periods.varied if kind in changed}
    gone = [
        title
        for cell, title in zip(periods.cells, periods.titles, strict=True)
        if cell.kind in names and before[cell.kind].index[cell.row] not in names[cell.kind]
    ]
    return periods.frame.drop(columns=gone)


def _names(table: Table | None) -> set[str]:
    keys = [] if table is None else [header_key(title) for title in table.header]
    return set(table.text(keys.index("name"))) if table and "name" in keys else set()


def warn_if_overruled(
    periods: Periods, before: Mapping[str, pd.DataFrame], after: Mapping[str, Any]
) -> None:
    """A number that varies by period is not read from its own table, so a change there is lost."""
    idle = []
    for (kind, column), (rows, places) in periods.varied.items():
        old = before[kind][column].iloc[rows]
        new = after[kind][column].reindex(old.index)
        idle += [periods.titles[places[i]] for i in np.flatnonzero((new != old) & new.notna())]
    if idle:
        advice = "Change them in periods too, or demand with demand=."
        warn(f"The periods table still gives {listed(idle, 4)} their earlier values. {advice}")
