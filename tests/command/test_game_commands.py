"""misreport, and what strategic says of honesty and of days. The figures are Bjørndal's."""

from pathlib import Path

from pytest import approx

import networks
from tests.games.test_games_on_days import day


def test_misreport(bilevel):
    line = "misreport three_node --farm wind --direction none=1,high=-1"
    found = bilevel(line, "--json", "--report", "report.html").json
    assert (found["status"], found["profit"]) == ("optimal", approx(541_490, abs=10))
    assert found["reported"]["none"] == approx(0.56, abs=0.005)
    page = Path("report.html").read_text("utf-8")
    assert "proved best" in page
    assert "Who gains and who pays" in page
    assert "477,470.87" in page


def test_misreport_names_what_is_wrong(bilevel):
    run = bilevel("misreport three_node --farm wind --direction calm=1")
    assert run.code == 2
    assert "no scenario 'calm'" in run.err


def test_a_strategy_is_set_beside_honesty_in_each_period(bilevel):
    networks.save_case(day(), "day")
    run = bilevel("strategic day --farm WP --report report.html")
    assert run.code == 0
    assert "it earns -1,800.00, so its choice gains it 2,960.00" in run.words.replace("−", "-")
    assert "in period early" in Path("report.html").read_text("utf-8")
