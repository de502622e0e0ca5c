"""Generators, loads, storage units and stores, as units, loads and storage."""

import numpy as np

from networks import limits
from networks.errors import Fault, Faults, listed, warn
from networks.formats.pypsa.horizon import Horizon
from networks.formats.rows import Floats, Rows
from networks.periods import ever


def units(now: Horizon, faults: Faults) -> Rows:
    """PyPSA prices p and injects sign × p; a unit's output is what it injects."""
    generators = now.static("generators")
    sign = generators["sign"].to_numpy(float)
    low, high = (sign * limit for limit in power_limits(now, "generators", faults))
    up, down = (_ramp(now, way) * np.abs(sign) for way in ("up", "down"))
    return Rows.of(
        len(now),
        generators[["bus"]],
        minimum=np.where(sign > 0, low, high),
        capacity=np.where(sign > 0, high, low),
        cost=now.cost("generators") / sign,
        slope=2 * now.cost("generators", "marginal_cost_quadratic") / sign**2,
        ramp_up=np.where(sign > 0, up, down),
        ramp_down=np.where(sign > 0, down, up),
        initial=np.where(np.isfinite(np.minimum(up, down)[0]), sign * _initial(now), np.nan),
    )


def power_limits(now: Horizon, kind: str, faults: Faults) -> tuple[Floats, Floats]:
    """The least and most p of generators or links. PyPSA holds one at its p_set, within these."""
    table, fixed = now.static(kind), now.series(kind, "p_set")
    least, most = now.sized(kind, "p_min_pu"), now.sized(kind, "p_max_pu")
    # Without commitment, what could have been switched off can still carry nothing.
    least = np.where(table["committable"].to_numpy(bool), np.minimum(least, 0.0), least)
    slack = limits.ROUNDING * np.abs(fixed)
    if outside := table.index[ever((fixed < least - slack) | (fixed > most + slack))].tolist():
        advice = "Change p_nom, p_min_pu or p_max_pu, or set p_set to NaN to free it."
        beyond = f"p_set holds {listed(outside, 3)} beyond the limits of output. {advice}"
        faults.add(Fault(beyond, now.source))
    elif held := table.index[ever(~np.isnan(fixed))].tolist():
        names = listed(held, 3)
        warn(
            Fault(f"p_set fixes the output of {names}, as in PyPSA's own optimisation.", now.source)
        )
    free = np.isnan(fixed)
    return np.where(free, least, fixed), np.where(free, most, fixed)


def _ramp(now: Horizon, way: str) -> Floats:
    """MW per hour. PyPSA's limit is a share of the size for each snapshot, however long."""
    step = now.sized("generators", f"ramp_limit_{way}")
    free = np.isnan(step) | ("ramp_limits" in now.dropped)
    return np.where(free, np.inf, step / now.hours[:, None])


def _initial(now: Horizon) -> Floats:
    """The output before the first snapshot. A generator that was off starts from nothing."""
    generators = now.static("generators")
    given = now.series("generators", "p_init")[0]
    initial = np.where(generators["up_time_before"] > 0, given, 0.0)
    return np.full(len(generators), np.nan) if now.stretch.start else initial


def loads(now: Horizon) -> Rows:
    table = now.static("loads")
    demand = -table["sign"].to_numpy(float) * now.series("loads", "p_set")
    return Rows.of(len(now), table[["bus"]], demand=demand + 0.0)


def storage_units(now: Horizon) -> Rows:
    kind, table = "storage_units", now.static("storage_units")
    hours = table["max_hours"].to_numpy(float)
    energy = hours * np.where(hours == 0, 0.0, now.size(kind))
    return Rows.of(
        len(now),
        table[["bus"]],
        capacity=now.sized(kind, "p_max_pu"),
        charge_capacity=0.0 - now.sized(kind, "p_min_pu"),
        charge_efficiency=now.series(kind, "efficiency_store"),
        discharge_efficiency=now.series(kind, "efficiency_dispatch"),
        cost=now.cost(kind),
        charge_cost=0.0,
        inflow=now.series(kind, "inflow"),
        **_levels(now, kind, "state_of_charge", "cyclic_state_of_charge", np.zeros(1), energy),
    )


def stores(now: Horizon) -> Rows:
    """A store has no limit on power, and is paid its marginal cost back for what it takes in."""
    kind = "stores"
    least, most = now.sized(kind, "e_min_pu"), now.sized(kind, "e_max_pu")
    levels = _levels(now, kind, "e", "e_cyclic", least, most)
    highest = np.fmax(most.max(axis=0), levels["initial"]).clip(min=0.0)
    lowest = np.fmin(least.min(axis=0), levels["initial"]).clip(max=0.0)
    power = (highest - lowest) / now.hours.min()
    return Rows.of(
        len(now),
        now.static(kind)[["bus"]],
        capacity=power,
        charge_capacity=power,
        charge_efficiency=1.0,
        discharge_efficiency=1.0,
        cost=now.cost(kind),
        charge_cost=0.0 - now.cost(kind),
        inflow=0.0,
        **levels,
    )


def _levels(
    now: Horizon, kind: str, level: str, cyclic: str, least: Floats, most: Floats
) -> dict[str, Floats]:
    """One that is not cyclic may end empty, and loses nothing of its initial level by standing."""
    table, fixed = now.static(kind), now.series(kind, f"{level}_set")
    cycles = table[cyclic].to_numpy(bool)
    loss = now.series(kind, "standing_loss").copy()
    loss[0] = np.where(cycles, loss[0], 0.0)
    minimum = np.fmax(least, fixed)
    return {
        "energy": np.where(np.isnan(fixed), most, np.minimum(most, fixed)),
        "minimum": minimum,
        "standing_loss": loss,
        "initial": np.where(cycles, np.nan, table[f"{level}_initial"].to_numpy(float)),
        "final": np.where(cycles, np.nan, np.minimum(minimum[-1], 0.0)),
    }
