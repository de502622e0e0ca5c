"""Random days against an independent model, and against PyPSA. RANDOM_DAYS sets how many."""

import math
import os

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import formulations
from formulations import NoSolution, clear
from tests.markets import day_oracle as oracle
from tests.markets.random_days import random_day

COUNT = int(os.environ.get("RANDOM_DAYS", "6"))


def cleared(case, design, right):
    """The outcome, which has the right cost and balanced books; or None if there is none."""
    if math.isinf(right):
        with pytest.raises(NoSolution, match="infeasible"):
            clear(case, design)
        return None
    outcome = clear(case, design)
    assert (outcome.status, outcome.expected_cost) == ("optimal", approx(right, rel=2e-6))
    accounts = outcome.settlement
    kept = accounts.profit.sum(axis=1) + accounts.operator_surplus
    assert kept.to_numpy() == approx(-outcome.costs.to_numpy())
    assert accounts.revenue_adequacy.in_expectation
    return outcome


@pytest.mark.parametrize("seed", range(COUNT))
def test_linear_days(seed):
    day = random_day(seed)
    case = day.case()
    cleared(case, "conventional", oracle.conventional(day))
    cleared(case, "stochastic", oracle.stochastic(day))
    cleared(case, "setpoint", oracle.setpoint(day))
    value = formulations.value_of_information(case)
    assert value.perfect_information_cost == approx(oracle.perfect_information(day))


@pytest.mark.parametrize("seed", range(105, 105 + COUNT // 2))
def test_improved_days(seed):
    day = random_day(seed)
    if outcome := cleared(day.case(), "improved", oracle.improved(day)):
        caps = outcome.wind_caps["w"] + 1e-7
        assert oracle.conventional(day, caps) == approx(outcome.expected_cost, rel=1e-5)
        assert outcome.audit.merit_order


@pytest.mark.parametrize("seed", range(200, 200 + COUNT // 2))
def test_quadratic_days(seed):
    day = random_day(seed, quadratic=True)
    cleared(day.case(), "conventional", oracle.conventional(day))
    cleared(day.case(), "stochastic", oracle.stochastic(day))


@pytest.mark.parametrize("seed", range(300, 300 + COUNT // 3))
def test_independent_periods_add_up_and_have_their_own_prices(seed):
    case = random_day(seed, coupled=False).case()
    for design in ("conventional", "stochastic", "improved"):
        whole, hours = clear(case, design), [clear(case.at(t), design) for t in case.periods.index]
        assert whole.status == "optimal"
        assert whole.expected_cost == approx(case.hours @ [hour.expected_cost for hour in hours])
        assert whole.prices.to_numpy() == approx(np.array([h.prices for h in hours]), abs=1e-5)
        assert whole.profit.to_numpy() == approx(case.hours @ [h.profit for h in hours], abs=1e-2)


@pytest.mark.parametrize("seed", range(400, 400 + COUNT // 3))
def test_certain_days_against_pypsa(seed):
    day = random_day(seed, certain=True)
    # PyPSA has its own rules for a store's end, and for the period before the first.
    day.tables["storage"]["initial"] = day.tables["units"]["initial"] = np.nan
    day.tables.pop("quotas", None)
    network, outcome = as_pypsa(day), clear(day.case(), "conventional")
    assert network.optimize(log_to_console=False, include_objective_constant=False)[0] == "ok"
    assert outcome.day_ahead_cost == approx(network.objective)
    theirs, ends = network.buses_t.marginal_price.to_numpy(), outcome.price_ranges
    assert (ends["low"].to_numpy() - 1e-5 <= theirs).all()
    assert (theirs <= ends["high"].to_numpy() + 1e-5).all()


def as_pypsa(day):
    n, periods = pytest.importorskip("pypsa").Network(), day.tables["periods"]
    n.set_snapshots(periods.index)
    n.snapshot_weightings.loc[:, :] = hours = periods["hours"][0]

    def series(row, column):
        return pd.Series([day.number(row, column, t) for t in periods.index])

    n.add("Bus", ["a", "b", "c"])
    for g in day.rows("units"):
        size = g["capacity"]
        ramps = {f"ramp_limit_{way}": hours * g[f"ramp_{way}"] / size for way in ("up", "down")}
        offer = {"marginal_cost": series(g, "cost"), "p_max_pu": series(g, "capacity") / size}
        n.add("Generator", g["name"], bus=g["bus"], p_nom=size, **offer, **ramps)
    for load in day.rows("loads"):
        n.add("Load", load["name"], bus=load["bus"], p_set=series(load, "demand"))
    for line in day.rows("lines"):
        ends = {"bus0": line["from_bus"], "bus1": line["to_bus"]}
        n.add("Line", line["name"], **ends, x=line["reactance"], s_nom=line["capacity"])
    (link,), (s,) = day.rows("links"), day.rows("storage")
    terms = {"efficiency": day.number(link, "efficiency", 0, 1)}
    terms |= {"marginal_cost": day.number(link, "cost", 0, 0)}
    n.add("Link", "out", bus0="a", bus1="c", p_nom=link["capacity"], **terms)
    n.add("Link", "back", bus0="c", bus1="a", p_nom=link["reverse_capacity"], **terms)
    n.add(
        "StorageUnit",
        "s",
        bus=s["bus"],
        p_nom=s["capacity"],
        p_min_pu=-day.number(s, "charge_capacity", 0, s["capacity"]) / s["capacity"],
        max_hours=s["energy"] / s["capacity"],
        efficiency_store=day.number(s, "charge_efficiency", 0, 1),
        efficiency_dispatch=day.number(s, "discharge_efficiency", 0, 1),
        standing_loss=day.number(s, "standing_loss", 0, 0),
        inflow=day.number(s, "inflow", 0, 0),
        marginal_cost=day.number(s, "cost", 0, 0),
        cyclic_state_of_charge=True,
    )
    return n
