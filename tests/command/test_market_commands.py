"""compare, clear and strategic. The figures are Pineda's two-bus example and Bjørndal's."""

import re
from pathlib import Path

import pytest
from pytest import approx

import formulations

CLEAR_KEYS = {
    *("design", "status", "expected_cost", "day_ahead_cost", "balancing_cost", "bound", "gap"),
    *("verified", "seconds", "schedule", "wind_caps", "prices", "flows", "profit"),
}


def test_compare_shows_the_costs_and_the_finding(bilevel):
    run = bilevel("compare two_bus")
    assert run.code == 0
    assert run.row("conventional")[1:] == ["3,720.00", "3,080.00", "640.00", "34.0", "optimal"]
    assert run.row("stochastic")[1:3] == ["3,184.00", "14.4%"]
    assert run.row("improved")[1:] == ["3,520.00", "5.4%", "3,200.00", "320.00", "30.0", "optimal"]
    assert "Improved dispatch saves 200.00 an hour (5.4%) on conventional dispatch." in run.words
    assert "Every schedule is verified and proved optimal" in run.words


def test_compare_rts24(bilevel):
    document = bilevel("compare rts24 --json").json
    costs = {design: found["expected_cost"] for design, found in document.items()}
    expected = {"conventional": 9041.700, "stochastic": 8171.460, "improved": 8697.03}
    assert costs == approx(expected, abs=0.01)
    assert all(found.keys() >= CLEAR_KEYS and found["verified"] for found in document.values())


def test_a_dearer_design_is_not_said_to_save(bilevel):
    run = bilevel("compare two_bus --designs stochastic,improved")
    assert "Improved dispatch costs 336.00 an hour (10.6%) more than stochastic" in run.words


def test_equal_costs_are_said_to_be_the_same(bilevel):
    run = bilevel("compare two_bus --designs conventional,improved --caps WP=30")
    assert "Improved dispatch costs the same as conventional dispatch." in run.words


def test_a_biased_forecast_is_judged_in_the_true_wind(bilevel):
    line = "compare forecast_quality --forecast-bias 1.7 --designs conventional,improved --audit"
    run = bilevel(line)
    assert "The accounts are ex ante" in run.words
    ex_ante, ex_post = (float(cell.replace(",", "")) for cell in run.row("improved")[1:3])
    baseline = float(run.row("conventional")[2].replace(",", ""))
    # Improved schedules tie ex ante and differ ex post, so only these two figures are unique.
    assert (ex_ante, baseline) == approx((2897.2, 3745.0), abs=0.1)
    (extra,) = re.findall(r"Improved dispatch costs (\S+) an hour \S+ more", run.words)
    assert float(extra) == approx(ex_post - baseline, abs=0.02)


def test_every_table_fits_80_columns(bilevel):
    designs = "conventional,stochastic,improved,virtual,setpoint"
    shown = bilevel("compare three_node --audit --settlement --designs", designs)
    cleared = bilevel("clear rts24 --samples 5 --design stochastic --all --audit --price-ranges")
    assert shown.code == cleared.code == 0
    assert max(map(len, (shown.out + cleared.out).splitlines())) <= 80


def test_a_narrow_screen_cuts_no_number(bilevel, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    assert bilevel("compare two_bus --designs improved").row("improved")[1] == "3,520.00"


def test_clear_with_caps(bilevel):
    document = bilevel("clear two_bus --design conventional --caps WP=30 --json").json
    assert document.keys() >= CLEAR_KEYS
    assert document["expected_cost"] == approx(3520)
    assert document["schedule"] == approx({"G1": 0, "G2": 90, "G3": 50, "WP": 30}, abs=1e-6)
    assert document["prices"] == approx({"1": 30, "2": 30})


@pytest.mark.parametrize("method", ["regions", "big-m", "sos1"])
def test_the_method_is_the_one_asked_for(bilevel, method):
    document = bilevel("clear two_bus --design improved --json --method", method).json
    assert (document["method"], document["expected_cost"]) == (method, approx(3520))


def test_scenarios_from_a_file(bilevel):
    Path("calm.csv").write_text("WP\n10\n", "utf-8")
    document = bilevel("clear two_bus --design improved --scenarios calm.csv --json").json
    assert document["expected_cost"] == approx(50 * 10 + 110 * 30)


def test_settlement_and_audit(bilevel):
    line = "clear two_bus --design stochastic --settlement --audit"
    document = bilevel(line, "--json").json
    account = document["settlement"]["participants"]["G1"]
    assert (account["margin"], account["loss_probability"]) == approx((24, 0.4))
    assert account["mean_loss"] == approx(200)
    assert document["audit"]["merit_order"] is False
    assert document["audit"]["cost_recovery"]["in_every_scenario"] is False
    words = bilevel(line).words
    assert "stochastic no 2 on average every scenario" in words
    assert "G1 35.00 30.00 40.0 0.0" in words


def test_the_audit_follows_the_payment_rule(bilevel):
    def always_recovered(rule):
        run = bilevel("clear two_bus --design setpoint --audit --json --payment", rule)
        return run.json["audit"]["cost_recovery"]["in_every_scenario"]

    assert (always_recovered("uniform"), always_recovered("discriminatory")) == (False, True)


def test_price_ranges(bilevel):
    line = "clear two_bus --design improved --price-ranges"
    ranges = bilevel(line, "--json").json["price_ranges"]["balancing"]
    assert (ranges["low"]["low"]["1"], ranges["high"]["low"]["1"]) == approx((40, 200))
    assert bilevel(line).row("low") == ["low", "1", "40.00", "40.00", "200.00"]


def test_congestion_is_shown(bilevel, edited):
    run = bilevel(
        "clear --design conventional", edited({"0.13,100": "0.13,40", "G3,2,50,10": "G3,2,99,50"})
    )
    assert "from 30.00 at bus 1 to 50.00 at bus 2" in run.words
    assert "line 1 2 40.0 40.0" in run.words


def test_a_tie_is_mentioned(bilevel, edited):
    case = edited({"G1,1,100,35,20,40,40,34": "G1,1,100,30,20,40,40,29"})
    assert "The offers of G1 and G2 tie" in bilevel("clear --design conventional", case).words


def test_long_tables_are_cut_unless_all_is_asked_for(bilevel, edited):
    case = edited({"G3,2,50,10,,,,": "\n".join(f"S{i},2,{i / 10},10,,,," for i in range(1, 41))})
    brief, full = (bilevel(f"clear --design conventional {flag}", case) for flag in ("", "--all"))
    assert "The 20 largest of 42 schedules" in brief.words
    assert len(re.findall(r"^S\d+ ", full.out, re.M)) == 40


def test_out_is_read_back_and_not_overwritten_unasked(bilevel):
    assert bilevel("clear two_bus --design improved --out saved").code == 0
    assert bilevel("clear two_bus --design stochastic --out saved").code == 2
    assert formulations.load_outcome("saved").expected_cost == approx(3520)
    assert bilevel("clear two_bus --design stochastic --out saved --overwrite").code == 0
    assert formulations.load_outcome("saved").expected_cost == approx(3184)


def test_names_stay_text(bilevel, edited, awkward_names):
    run = bilevel("clear --design stochastic --settlement --audit", edited(awkward_names))
    assert all(name in run.out for name in awkward_names.values())
    assert r"\x1b[2J" in bilevel("solve \x1b[2J.mps").err


def test_strategic(bilevel):
    line = "strategic three_node --farm wind --market conventional"
    document = bilevel(line, "--json").json
    assert document["status"] == "optimal"
    assert (document["quantity"], document["profit"]) == approx((3904, 541_494), abs=0.5)
    assert re.search(r"best to offer 3,903\.9 MW.* would do best at 7,471\.7", bilevel(line).words)


def test_a_pivotal_farm_has_no_best_profit(bilevel, edited):
    case = edited({"G1,1,100": "G1,1,5", "35,20,40": "35,5,5", ",200": ","})
    run = bilevel("strategic --farm WP --json", case)
    assert (run.code, run.json["status"], run.json["profit"]) == (3, "unbounded", None)
    assert "without limit" in bilevel("strategic --farm WP --report r.html", case).words
    assert "without limit" in Path("r.html").read_text("utf-8")


def test_strategic_takes_the_solving_options(bilevel):
    found = bilevel(
        "strategic two_bus --farm WP --method sos1 --solver scip --gap 0.01 --json"
    ).json
    assert (found["status"], round(found["quantity"]), found["interrupted"]) == (
        "optimal",
        30,
        False,
    )
    assert bilevel("strategic two_bus --farm WP --method regions --solver scip").code == 2


def test_the_value_of_information(bilevel, tmp_path):
    found = bilevel("compare two_bus --information --json").json
    assert list(found) == ["conventional", "stochastic", "improved"]
    assert found["stochastic"]["information"]["perfect_information"] == pytest.approx(104)
    run = bilevel("compare two_bus --information --report r.html")
    assert run.row("the stochastic solution")[-3:] == ["3,720.00", "3,184.00", "536.00"]
    assert "3,080.00" in (tmp_path / "r.html").read_text("utf-8")
    assert bilevel("compare two_bus --information --designs improved").code == 2


def test_information_that_is_not_found_leaves_the_comparison(bilevel, short_of_power):
    run = bilevel("compare --information --json", short_of_power)
    assert (run.code, run.json["stochastic"]["information"]) == (3, None)
    assert "value of information was not found" in run.err


def test_a_newcomer_is_pointed_the_right_way(bilevel, tmp_path):
    assert "It is for 'virtual'" in bilevel("compare two_bus --buses 1").err
    bilevel("init two_bus mine")
    assert bilevel("clear mine --design improved --out saved").out.startswith("mine: ")
    assert "is not a case, but holds one" in bilevel("compare saved").err
    assert "no wind" not in bilevel("compare saved/case").words
    for table in ("wind.csv", "scenarios.csv"):
        (tmp_path / "mine" / table).unlink()
    assert "has no wind for a design" in bilevel("compare mine").words


@pytest.mark.parametrize(
    ("limit", "solves", "left"), [(60, 1, 57), (60, 3, 59), (4, 1, 2), (1, 1, 1)]
)
def test_start_up_counts_toward_a_time_limit(limit, solves, left, monkeypatch):
    from bilevel_cli import invocation, options

    invocation.CURRENT.set(invocation.Invocation("", started=100.0))
    monkeypatch.setattr(options.time, "perf_counter", lambda: 103.0)
    assert options.Solving(time_limit=limit).after_start_up(solves)["time_limit"] == left
