"""Days, losses and saving, from the command."""

from pathlib import Path

import pandas as pd
from pytest import approx

import formulations
import networks

DAY = Path(__file__).parents[1] / "markets" / "days" / "small_day_b"


def test_a_day_in_the_terminal_and_as_json(bilevel):
    line = "clear --design stochastic --settlement --audit --price-ranges"
    document = bilevel(line, DAY, "--json").json
    assert document["expected_cost"] == approx(8457.561, abs=1e-3)
    assert (
        list(document["schedule"]["store"]) == list(document["prices"]["b0"]) == ["t0", "t1", "t2"]
    )
    ranges = document["price_ranges"]
    assert ranges["day_ahead"]["low"]["b0"]["t1"] <= document["prices"]["b0"]["t1"]
    assert list(ranges["balancing"]["high"]["s0"]["b0"]) == ["t0", "t1", "t2"]
    run = bilevel(line, DAY, "--all")
    assert "8,457.56 in 3.5 hours" in run.words
    assert float(run.row("t1")[3]) == approx(document["schedule"]["w0"]["t1"], abs=0.051)
    assert run.row("store")[1] == "store"


def test_quarter_hours_fit_a_screen(bilevel):
    hour = networks.load_case("two_bus")
    periods = pd.DataFrame({"name": range(96), "hours": 0.25, "L2": [60, 60, 90, 90] * 24})
    networks.save_case(hour.replace(periods=periods, wind=None, scenarios=None), "day")
    run = bilevel("clear day --design conventional")
    assert len(run.out.splitlines()) <= 45
    assert run.row("4")[1] == "155.0"
    assert "Each row is 4 periods" in run.words


def test_an_outcome_is_saved_as_a_workbook_but_never_over_a_case(bilevel):
    assert bilevel("clear two_bus --design improved --out saved.xlsx").code == 0
    assert formulations.load_outcome("saved.xlsx").expected_cost == approx(3520)
    assert pd.read_excel("saved.xlsx", index_col=0)["value"]["expected_cost"] == approx(3520)
    assert bilevel("clear saved.xlsx --design stochastic --out saved.xlsx --overwrite").code == 0
    networks.save_case(networks.load_case("two_bus"), "case.xlsx")
    run = bilevel("clear case.xlsx --design improved --out case.xlsx --overwrite")
    assert (run.code, "holds a case" in run.err) == (2, True)


def test_a_comparison_is_saved(bilevel, edited):
    assert bilevel("compare two_bus --out all").code == 0
    assert formulations.load_outcome("all/stochastic").expected_cost == approx(3184)
    assert bilevel("compare two_bus --out all").code == 2
    assert bilevel("compare two_bus --out all.xlsx").code == 0
    schedules = pd.read_excel("all.xlsx", "schedule").set_index(["design", "name"])["schedule"]
    assert schedules.xs("WP", level="name").tolist() == approx([34, 10, 30])

    assert bilevel("compare --out all --overwrite", edited({",200": ","})).code == 3
    assert "infeasible" in pd.read_csv("all/comparison.csv", index_col=0)["message"]["conventional"]
    assert not Path("all/conventional").exists()


def test_losses(bilevel):
    case = networks.load_case("two_bus")
    networks.save_case(case.replace(lines=case.lines.assign(resistance=0.02)), "lossy")
    lossy = bilevel("clear lossy --design conventional --losses 4 --json").json
    assert lossy["day_ahead_cost"] == approx(3080 + 30 * sum(lossy["losses"].values()))
    assert lossy["day_ahead_cost"] > 3080
    assert "losses" not in bilevel("clear lossy --design conventional --json").json
    assert "resistance" in bilevel("clear two_bus --design conventional --losses 4").err


def test_one_design_under_a_forecast_bias(bilevel):
    line = "clear forecast_quality --design conventional --forecast-bias 1.3 --samples 10"
    true = bilevel(line, "--json").json["ex_post"]["expected_cost"]
    assert f"In the true wind it is {true:,.2f}" in bilevel(line).words
