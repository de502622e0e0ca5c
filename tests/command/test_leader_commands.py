"""invest, equilibrium and strategic --owner, and the options for reserves, zones and risk."""

from pathlib import Path

import pytest
from pytest import approx

import formulations
import networks
from tests.leaders.leader_markets import market


def test_invest_gives_one_market_or_maps_all(bilevel):
    one = bilevel("invest rts24_sites --market stochastic --json --out plan").json
    assert (one["status"], one["total_cost"]) == ("optimal", approx(23467.665, abs=1e-3))
    assert sum(one["sizes"].values()) == approx(
        formulations.load_outcome("plan").case.wind["capacity"].sum()
    )
    every = bilevel("invest rts24_sites --report plan.html")
    assert every.row("total cost")[2:] == ["24,486.74", "23,467.67", "23,684.14"]
    assert "What each rule builds" in Path("plan.html").read_text("utf-8")
    assert max(map(len, every.out.splitlines())) <= 80


def test_an_owner_and_an_equilibrium(bilevel):
    networks.save_case(market(0, periods=2), "day")
    found = bilevel("strategic day --owner a --price-cap 45 --json --settlement").json
    assert found["profit"] == approx(found["honest_profit"] + found["gain"])
    assert list(found["offers"]["unit4"]) == ["t0", "t1"]
    assert "Consumers pay" in bilevel("strategic day --owner a --price-cap 45").words
    networks.save_case(market(0), "hour")
    shown = bilevel("equilibrium hour --price-cap 45 --report offers.html")
    assert "no owner gains" in shown.words
    assert "best deviation" in Path("offers.html").read_text("utf-8")


def test_reserves_and_risk_have_their_keys_and_tables(bilevel):
    line = "clear rts24_reserves --design improved --reserves up=300,down=200 --risk-aversion 50%"
    keys = bilevel(line, "--json").json
    assert keys["requirements"] == approx({"up": 300, "down": 200})
    assert sum(keys["reserves"]["up"].values()) == approx(300)
    assert keys["objective"] == approx((keys["expected_cost"] + keys["cvar"]) / 2)
    assert f"{keys['reserve_cost']:,.2f}" in bilevel(line).words


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("strategic rts24_owners", "either --farm"),
        ("strategic rts24_owners --owner a", "needs --price-cap"),
        ("strategic rts24_owners --owner a --price-cap 9 --market stochastic", "Drop --market"),
        ("strategic rts24_owners --farm W3 --price-cap 9", "are for --owner"),
        ("invest rts24_sites --market zonal", "'zonal' is not one of"),
        ("invest rts24_sites --out plan", "Name one --market"),
        ("invest rts24", "no candidate farm"),
    ],
)
def test_senseless_requests(bilevel, line, message):
    run = bilevel(line)
    assert run.code == 2
    assert message in " ".join(run.err.split())


def test_an_owners_offers_are_a_design_too(bilevel):
    networks.save_case(market(0), "hour")
    found = bilevel("strategic hour --owner a --price-cap 45 --json").json
    cleared = bilevel("clear hour --design offers --owner a --price-cap 45 --json").json
    assert cleared["objective"] == approx(found["profit"])
    compared = bilevel("compare hour --designs conventional,offers --owner a --price-cap 45")
    assert compared.code == 0
    assert "It is for 'offers'" in bilevel("clear hour --design improved --owner a").err
