"""A search for the best quantity that is cut short still gives a verified answer."""

import signal
from dataclasses import replace

import pytest

import bilevel
import networks
from formulations import strategic
from formulations.games import quantity_search
from formulations.games.offering import Conventional, Lost

MARKETS = ["conventional", "stochastic"]


def test_with_no_time_the_quantity_is_the_honest_one():
    usual = strategic(networks.load_case("two_bus"), "WP", time_limit=0)
    assert (usual.status, usual.quantity, usual.surplus) == ("feasible", 34, pytest.approx(-3720))
    assert usual.gain == 0
    assert "time limit" in usual.notes[0]


@pytest.mark.parametrize(("reached", "status"), [(12_000, "feasible"), (15_000, "optimal")])
def test_a_proof_does_without_the_quantities_that_cost_too_much(monkeypatch, reached, status):
    """The first trace is lost after so many MW. Bjørndal's optimum is 13,877."""

    def cut_short(model, quantity, *arguments, **options):
        monkeypatch.undo()
        quantity.setub(reached)
        return replace(bilevel.trace(model, quantity, *arguments, **options), complete=False)

    monkeypatch.setattr(bilevel, "trace", cut_short)
    best = strategic(networks.load_case("three_node"), "wind", "stochastic")
    assert (best.status, best.verified) == (status, True)
    assert (round(best.profit) == 479_954) == (status == "optimal")


def test_ctrl_c_while_the_honest_market_is_priced_still_gives_it(monkeypatch):
    def press(*arguments, **options):
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr(bilevel.Result, "least_duals", press)
    best = strategic(networks.load_case("two_bus"), "WP")
    assert (best.status, best.verified, best.interrupted) == ("feasible", True, True)
    assert best.profit == best.honest_profit


def test_with_no_time_limit_the_search_still_ends(monkeypatch):
    monkeypatch.setattr(quantity_search, "_PATIENCE", 0.0)
    best = strategic(networks.load_case("two_bus"), "WP")
    assert (best.status, best.verified) == ("feasible", True)
    assert "Give a time limit" in best.notes[0]


@pytest.mark.parametrize(
    ("error", "note"), [(KeyboardInterrupt(), "interrupted"), (Lost("Rounding."), "Rounding.")]
)
def test_a_search_that_is_cut_short_keeps_clear_of_ties(monkeypatch, error, note):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(Conventional, "resized", fail)
    best = strategic(networks.load_case("two_bus"), "WP")
    assert (best.status, best.verified) == ("feasible", True)
    assert best.quantity == pytest.approx(30, abs=0.01)
    assert best.profit == best.outcome.profit["WP"] == pytest.approx(14 * best.quantity + 160)
    assert note in best.notes[0]


@pytest.mark.parametrize("name", MARKETS)
def test_ctrl_c_gives_the_best_so_far(name):
    def press(state):
        if not pressed:
            pressed.append(state.incumbent)
            signal.raise_signal(signal.SIGINT)

    pressed = []
    best = strategic(networks.load_case("two_bus"), "WP", name, progress=press)
    assert (best.status, best.verified, best.interrupted) == ("feasible", True, True)
    assert best.profit == pytest.approx(pressed[0])
    assert best.notes[0] == "The search was interrupted."
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
