"""Random PyPSA networks with everything that a case can hold, and PyPSA's own optimum."""

import numpy as np
import pandas as pd


def optimum(network, **options):
    """PyPSA's least operating cost, or None if it finds no dispatch."""
    settings = {"output_flag": False, "qp_regularization_value": 0}
    status, _ = network.optimize(solver_name="highs", solver_options=settings, **options)
    return network.objective if status == "ok" else None


def random_network(pypsa, seed):
    rng = np.random.default_rng(seed)
    hours = pd.date_range("2030-01-01", periods=rng.integers(2, 6), freq="h")

    def some(low, high):
        """A number, or as often a series."""
        values = rng.uniform(low, high, len(hours))
        return pd.Series(values, hours) if rng.random() < 0.5 else values[0]

    def at_one_snapshot(value):
        return pd.Series(np.where(np.arange(len(hours)) == 1, value, np.nan), hours)

    def bus():
        return rng.choice(list("abc"))

    n = pypsa.Network()
    n.set_snapshots(hours)
    n.snapshot_weightings = pd.Series(rng.choice([0.5, 1, 2, 3], len(hours)), hours)
    if seed % 2:
        n.snapshot_weightings["objective"] *= rng.uniform(1, 4, len(hours))
        n.snapshot_weightings["generators"] *= 2
    n.add("Carrier", ["coal", "gas", "wind", "AC"], co2_emissions=[0.34, 0.2, 0, 0])
    n.add("Bus", list("abcd"), v_nom=220)
    for ends in ("ab", "bc", "ca"):
        rating = {"s_nom": rng.uniform(30, 80), "s_max_pu": some(0.6, 1)}
        n.add("Line", ends, bus0=ends[0], bus1=ends[1], x=rng.uniform(5, 30), r=1, **rating)
    for name in "abcd":
        n.add("Load", name, bus=name, p_set=some(20, 70))
        n.add("Generator", name, bus=name, p_nom=np.inf, marginal_cost=rng.uniform(200, 300))
        n.add("Generator", f"sink {name}", bus=name, p_nom=200, sign=-1, marginal_cost=5)
    for name, carrier in (("old", "coal"), ("new", "coal"), ("turbine", "gas")):
        n.add(
            "Generator",
            name,
            bus=bus(),
            carrier=carrier,
            p_nom=rng.uniform(60, 120),
            p_min_pu=some(0, 0.05),
            p_max_pu=some(0.7, 1),
            marginal_cost=some(10, 60),
            efficiency=rng.uniform(0.35, 0.6),
            ramp_limit_up=some(0.1, 0.5),
            ramp_limit_down=some(0.3, 0.5),
            p_init=rng.choice([np.nan, 20]),
            e_sum_max=rng.choice([np.inf, 150]),
        )
    n.add("Generator", "farm", bus=bus(), carrier="wind", p_nom=150, p_max_pu=some(0, 1))
    lossy = {"efficiency": some(0.85, 0.99), "marginal_cost": some(0, 2), "p_max_pu": some(0.5, 1)}
    n.add(
        "Link", "cable", bus0=bus(), bus1="d", p_nom=40, p_min_pu=rng.choice([-1, 0, 0.2]), **lossy
    )
    n.add("Link", "ab", bus0="a", bus1="b", p_nom=15, p_min_pu=some(-1, 0))
    n.add(
        "StorageUnit",
        "lake",
        bus=bus(),
        p_nom=30,
        p_min_pu=some(-1, -0.5),
        max_hours=3,
        efficiency_store=some(0.8, 1),
        efficiency_dispatch=some(0.8, 1),
        standing_loss=some(0, 0.05),
        inflow=some(0, 25),
        marginal_cost=some(0, 5),
        cyclic_state_of_charge=rng.random() < 0.5,
        state_of_charge_initial=rng.uniform(30, 40),
        state_of_charge_set=at_one_snapshot(rng.choice([np.nan, 35])),
    )
    n.add(
        "Store",
        "lake",
        bus="d",
        e_nom=60,
        e_min_pu=some(-0.2, 0.2),
        e_max_pu=some(0.6, 1),
        e_cyclic=rng.random() < 0.5,
        e_initial=rng.uniform(0, 60),
        standing_loss=some(0, 0.05),
        marginal_cost=some(0, 3),
    )
    span = n.snapshot_weightings["generators"].sum()
    n.add("GlobalConstraint", "CO2", sense="<=", constant=span * rng.uniform(40, 90))
    wind = {"type": "operational_limit", "carrier_attribute": "wind", "sense": "<="}
    n.add("GlobalConstraint", "wind", constant=span * rng.uniform(30, 120), **wind)
    return n
