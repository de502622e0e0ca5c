"""What a network may have and a case cannot hold, each with the way round it."""

from typing import Any

import numpy as np

from networks.errors import Faults, listed
from networks.formats.pypsa.horizon import NOMINAL, Horizon
from networks.formats.pypsa.quotas import beyond_quotas
from networks.formats.unmodelled import refuse_unless_dropped
from networks.periods import ever

RISK_ADVICE = "Give --risk-aversion and --risk-level in its place."
_COMPONENTS = ("storage_units", "stores", "links", "processes", "global_constraints")
_STORAGE = ("storage_units", "stores")
# What dropping each does, or what else to do.
_WAYS_ROUND = {
    **dict.fromkeys(("storage_units", "stores", "links", "ramp_limits"), ""),
    "processes": "Write each as a link, or leave them out.",
    "global_constraints": "A quota counts only generators, each at one rate in all snapshots.",
    "energy_limits": "They need the weightings of generators in proportion to the others.",
    "commitment": "Without it, each runs anywhere from 0 to its capacity, with no start-up cost.",
    "expansion": "Solve it in PyPSA and save it, and its optimal capacities are read. Without "
    "it, each keeps its present size.",
    "maintenance": "Put the outages in p_max_pu.",
    "piecewise_costs": "Without them, marginal_cost and efficiency hold at every output.",
    "phase_shift_control": "Without it, each stays at its phase_shift.",
    "link_ports": "Without them, a link joins only bus0 and bus1.",
    "link_dynamics": "These are a link's delay and ramp limits.",
    "link_costs": "These are quadratic: a link keeps its marginal_cost.",
    "storage_costs": "These are quadratic, or on the level or the spill: marginal_cost is kept.",
    "storage_set_points": "These are on power, or a sign other than 1. A set level is read.",
    "risk_preference": RISK_ADVICE,
}


def refuse_the_rest(now: Horizon, faults: Faults) -> None:
    """What is dropped is reported as left out, even if it could have been read."""
    found = _unreadable(now)
    optional = {kind: now.in_service(kind).index.tolist() for kind in _COMPONENTS}
    optional["ramp_limits"] = _having(now, "generators", "ramp_limit_up", "ramp_limit_down")
    optional["energy_limits"] = _having(now, "generators", "e_sum_min", "e_sum_max")
    found |= {name: users for name, users in optional.items() if name in now.dropped}
    where = {feature: listed(users, 3) for feature, users in found.items() if users}
    refuse_unless_dropped(where, _WAYS_ROUND, now.dropped, now.source, faults)


def extendable(now: Horizon) -> list[str]:
    return [n for kind, nom in NOMINAL.items() for n in _flagged(now, kind, f"{nom}_extendable")]


def _unreadable(now: Horizon) -> dict[str, list[str]]:
    links, shifters = now.static("links"), now.static("transformers")
    ports = links.filter(regex=r"^bus([2-9]|[1-9][0-9]+)$").fillna("")
    costs = ("marginal_cost_quadratic", "marginal_cost_storage", "spill_cost")
    set_points = ("p_set", "p_dispatch_set", "p_store_set")
    controlled: Any = shifters.get("phase_shift_min", 0) < shifters.get("phase_shift_max", 0)
    return {
        "processes": now.static("processes").index.tolist(),
        **beyond_quotas(now),
        "commitment": [n for k in ("generators", "links") for n in _flagged(now, k, "committable")],
        "expansion": [] if now.is_solved else extendable(now),
        "maintenance": [
            n for k in ("generators", "links") for n in _flagged(now, k, "maintainable")
        ],
        "piecewise_costs": [n for k in ("generators", "links", *_STORAGE) for n in _curved(now, k)],
        "phase_shift_control": [] if controlled is False else shifters.index[controlled].tolist(),
        "link_ports": links.index[(ports != "").any(axis=1).to_numpy(bool)].tolist(),
        "link_dynamics": _flagged(now, "links", "delay")
        + _having(now, "links", "ramp_limit_up", "ramp_limit_down"),
        "link_costs": _flagged(now, "links", "marginal_cost_quadratic"),
        "storage_costs": [n for k in _STORAGE for cost in costs for n in _flagged(now, k, cost)],
        "storage_set_points": [n for k in _STORAGE for n in _having(now, k, *set_points)]
        + [n for k in _STORAGE for n in now.static(k).index[now.static(k)["sign"] != 1]],
    }


def _flagged(now: Horizon, kind: str, attribute: str) -> list[str]:
    """The components for which an attribute is ever true, or not 0."""
    return now.static(kind).index[ever(now.series(kind, attribute, 0.0))].tolist()


def _having(now: Horizon, kind: str, *attributes: str) -> list[str]:
    given = ever(np.isfinite(np.vstack([now.series(kind, name) for name in attributes])))
    return now.static(kind).index[given].tolist()


def _curved(now: Horizon, kind: str) -> list[str]:
    curves = getattr(now.network.components[kind], "piecewise", {})
    named = {n for key, c in curves.items() if key != "capital_cost" for n in c.columns.unique(0)}
    return [name for name in now.static(kind).index if name in named]
