"""Markets whose ties fall the dearest way, and the rule for best caps that are not unique."""

import json

import pandas as pd
import pytest
from pytest import approx

import bilevel
import formulations
import networks
from bilevel_cli import main
from tests.integer.models import shared_supply


def tied(shed_cost=200.0, **more):
    """Two units at 30, of which only one can move. The wind is 20 or 60 MW, against 100 MW of load.

    With 40 MW of wind scheduled, the cheapest split costs 1,950. If the flexible unit is full, low
    wind sheds 20 MW, and the cost is 1,800 + ½·4,000 − ½·400 = 3,600.
    """
    units = pd.DataFrame(
        {"name": ["flexible", "rigid"], "bus": "1", "capacity": 60.0, "cost": 30.0}
        | {"up_limit": [60.0, 0], "down_limit": [60.0, 0]}
        | {"up_cost": [35.0, 30], "down_cost": [20.0, 30]}
    )
    tables = {
        "units": units,
        "loads": pd.DataFrame({"name": ["L"], "bus": "1", "demand": 100.0, "shed_cost": shed_cost}),
        "wind": pd.DataFrame({"name": ["W"], "bus": "1", "capacity": 100.0}),
        "scenarios": pd.DataFrame({"name": ["low", "high"], "probability": 0.5, "W": [20.0, 60.0]}),
    }
    return networks.Case.from_tables(**tables | more)


def test_the_dearest_tie_of_conventional_dispatch():
    assert formulations.clear(tied(), "conventional").expected_cost == approx(1950)
    worst = formulations.clear(tied(), "conventional", ties="pessimistic")
    assert (worst.status, worst.expected_cost, worst.bound) == (
        "optimal",
        approx(3600),
        approx(3600),
    )
    assert worst.schedule["flexible"] == approx(60)
    assert worst.ties.pro_rata_cost == approx(1950)


def test_improved_dispatch_caps_wind_against_the_dearest_tie():
    """At a cap w above 20, the worst is 2,000 + 80·(w − 20) if the flexible unit is full, and else
    2,200 − 2.5·(w − 20) if it has little to give back. The best cap is where they meet."""
    worst = formulations.clear(tied(), "improved", ties="pessimistic")
    assert (worst.status, worst.expected_cost) == ("optimal", approx(2000 + 80 * 200 / 82.5))
    assert worst.wind_caps["W"] == approx(20 + 200 / 82.5)


def test_without_a_tie_nothing_changes():
    compared = formulations.compare(networks.load_case("two_bus"), ties="pessimistic")
    assert compared.table["expected_cost"].tolist() == approx([3720, 3184, 3520])
    assert set(compared.table["status"]) == {"optimal"}


def test_a_tie_that_cannot_be_balanced():
    with pytest.raises(formulations.NoSolution, match=r"tied schedule .* scenario low") as error:
        formulations.clear(tied(shed_cost=None), "conventional", ties="pessimistic")
    assert error.value.status == "infeasible"


def test_too_many_ties_give_a_cost_that_the_worst_is_at_least():
    hours = [f"h{t}" for t in range(9)]
    paths = [
        (name, 0.5, hour, mw) for name, mw in (("low", 20.0), ("high", 60.0)) for hour in hours
    ]
    case = tied(
        periods=pd.DataFrame({"name": hours}),
        scenarios=pd.DataFrame(paths, columns=["name", "probability", "period", "W"]),
    )
    worst = formulations.clear(case, "conventional", ties="pessimistic")
    assert (worst.status, worst.bound) == ("feasible", approx(9 * 1950))
    assert 9 * 2150 <= worst.expected_cost <= 9 * 3600 + 1e-6
    assert "at least" in worst.notes[-1]


@pytest.mark.parametrize(
    ("design", "ties", "message"),
    [("virtual", "pessimistic", "no pessimistic form"), ("improved", "worst", "not 'worst'")],
)
def test_ties_that_cannot_be_honoured(design, ties, message):
    with pytest.raises(formulations.DesignError, match=message):
        formulations.clear(tied(), design, ties=ties)


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0], [1, 2, 0]])
def test_the_best_caps_do_not_depend_on_the_order_of_rows(order):
    """The best total is 60 MW, which is 20 more than expected. The small farm can take only 4."""
    wind = pd.DataFrame({"name": ["A", "B", "C"], "bus": "1", "capacity": [50.0, 50.0, 9.0]})
    paths = {"A": [10.0, 40.0], "B": [5.0, 15.0], "C": [5.0, 5.0]}
    scenarios = pd.DataFrame({"name": ["low", "high"], "probability": 0.5} | paths)
    outcome = formulations.clear(tied(wind=wind.iloc[order], scenarios=scenarios), "improved")
    assert outcome.expected_cost == approx(1900)
    assert outcome.wind_caps.to_dict() == approx({"A": 33, "B": 18, "C": 9})
    assert any("not unique" in note for note in outcome.notes)


def test_profits_on_a_congested_grid_do_not_depend_on_the_order_of_rows():
    case = networks.load_case("rts24_six_farms", samples=20)
    tables = {name: getattr(case, name).iloc[::-1] for name in ("units", "wind", "lines", "loads")}
    first, second = (formulations.clear(c, "improved") for c in (case, case.replace(**tables)))
    assert second.profit.to_dict() == approx(first.profit.to_dict(), abs=1e-3)
    assert any("not unique" in note for note in first.notes)


def test_caps_that_congestion_settles_get_no_note():
    outcome = formulations.clear(networks.load_case("rts24", samples=20), "improved")
    assert not any("not unique" in note for note in outcome.notes)


def test_the_command(tmp_path, capsys):
    def run(*words):
        assert main([*map(str, words), "--ties", "pessimistic", "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    bilevel.write_mps(shared_supply("optimistic", "xy"), tmp_path / "model.mps")
    assert run("solve", tmp_path / "model.mps")["objective"] == 0
    networks.save_case(tied(), tmp_path / "case")
    assert run("clear", tmp_path / "case", "--design", "conventional")["expected_cost"] == approx(
        3600
    )
    compared = run("compare", tmp_path / "case", "--designs", "conventional,stochastic")
    assert [own["expected_cost"] for own in compared.values()] == approx([3600, 1900])
