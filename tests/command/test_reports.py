"""The HTML reports, as text and in a browser."""

import base64
import html
import os
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from scipy import stats

import formulations
import networks
from bilevel_cli import write_report
from bilevel_cli.views import dependence
from formulations import plots
from formulations.plots import canvas

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@pytest.fixture
def two_bus():
    return networks.load_case("two_bus")


def report(bilevel, *line):
    run = bilevel(*line, "--report", "report.html")
    assert (run.code, "warning" in run.err) == (0, False)
    return Path("report.html").read_text("utf-8")


def texts(tag, page):
    return [html.unescape(text) for text in re.findall(rf"<{tag}\b[^>]*>([^<]*)</{tag}>", page)]


def plot_texts(page):
    """The words in each plot. Every address in the page must be such a plot."""
    found = []
    for address in re.findall(r'(?:src|href)="([^"]*)"', page):
        kind, data = address.split(",")
        assert kind == "data:image/svg+xml;base64"
        found.append(set(ElementTree.fromstring(base64.b64decode(data)).itertext()))
    return found


def test_a_comparison_leads_with_the_finding_and_keeps_names_as_text(
    bilevel, edited, awkward_names
):
    page = report(bilevel, "compare", edited(awkward_names))
    assert texts("h1", page) == [
        "Improved dispatch saves 200.00 an hour (5.4%) on conventional dispatch."
    ]
    assert "stochastic dispatch the merit order is broken, and some unit loses money 40%" in page
    assert texts("h2", page)[-2:] == ["Settlement audit", "How it was verified"]
    assert not re.search(r"<script|<link|url\(|@import", page)
    names = set(awkward_names.values())
    assert names <= set(texts("td", page))
    assert names <= plot_texts(page)[0]


def test_a_strategy(bilevel):
    page = report(bilevel, "strategic three_node --farm wind")
    assert "3,903.9 MW" in texts("h1", page)[0]
    assert "system's best, 7,471.7 MW" in plot_texts(page)[0]
    assert texts("h2", page)[-2:] == ["Settlement audit", "How it was verified"]


def test_a_strategy_that_ran_out_of_time_claims_no_proof(bilevel):
    page = report(bilevel, "strategic two_bus --farm WP --time-limit 1e-9")
    assert "not proved best" in page
    assert "no curve to plot" in page
    assert not re.search("Welfare lost|traced exactly|does best", page)


def test_a_sweep(bilevel):
    line = "sweep rts24 --samples 20 --penetration 0.3,0.6 --designs conventional,improved"
    page = report(bilevel, line, "--test-scenarios", 50, "--workers", 1)
    assert "most at penetration 60%" in texts("h1", page)[0]
    assert "raise the expected cost of conventional dispatch, but never that of improved" in page
    assert {"out of sample", "60%"} <= plot_texts(page)[0]


def test_a_case_with_one_bus_and_no_wind(bilevel):
    Path("plain").mkdir()
    Path("plain/units.csv").write_text("name,bus,capacity,cost\nG,a,10,0\n", "utf-8")
    Path("plain/loads.csv").write_text("name,bus,demand\nL,a,5\n", "utf-8")
    page = report(bilevel, "compare plain")
    assert texts("h1", page) == ["Improved dispatch costs the same as conventional dispatch."]
    assert len(plot_texts(page)) == 1


def test_a_browser_shows_the_page_and_its_plots(bilevel, tmp_path):
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None:
        pytest.skip("needs Chromium or Chrome on the PATH")
    report(bilevel, "compare two_bus")
    as_root = os.name == "posix" and os.geteuid() == 0
    line = [
        browser,
        *FLAGS.split(),
        *(["--no-sandbox"] if as_root else []),
        f"--user-data-dir={tmp_path / 'profile'}",
        f"--screenshot={tmp_path / 'page.png'}",
        "--window-size=1100,4500",
        "--dump-dom",
        (tmp_path / "report.html").as_uri(),
    ]
    shown = subprocess.run(line, capture_output=True, encoding="utf-8", timeout=120, check=True)
    assert "saves 200.00 an hour" in texts("h1", shown.stdout)[0]
    pixels = imread(tmp_path / "page.png")[..., :3]
    # Only the merit order has these colours: scheduled wind, and G1 scheduled against its offer.
    for colour in (canvas.GREEN, canvas.RED):
        assert (np.abs(pixels - to_rgb(colour)).max(axis=2) < 0.01).sum() > 2000


def tables(page):
    """Every row of every table, by its first cell. The first of a name counts."""
    rows = [texts("td", row) for row in re.findall(r"<tr>(.*?)</tr>", page, re.DOTALL)]
    return {row[0]: row[1:] for row in reversed(rows) if row}


def test_a_comparison_stands_alone(bilevel):
    """By hand: conventional sheds 4 MW at 200 and buys 20 at a premium of 5, 40% of the time."""
    page = report(bilevel, "compare two_bus --designs conventional,improved")
    rows, words = tables(page), html.unescape(page)
    assert rows["load that is shed"] == ["320.00", "320.00"]
    assert rows["regulation premiums"][:2] == ["40.00", "0.00"]
    assert rows["in all"] == ["3,720.00", "200.00"]
    assert rows["WP"] == ["50.0", "34.0", "34.0", "30.0"]
    assert "All of that saving comes from shedding less load" in words
    # At 40, a cap of 50 costs 2,600 + 0.4 × 40 × 40, and one of 34, 3,080 + 0.4 × 24 × 40.
    assert rows["cost of shedding"] == ["× 0.2", "6.5%", "× 2", "12.9%"]
    assert "Under conventional dispatch WP loses" in words
    record = dict(zip(texts("dt", page), texts("dd", page)[-len(texts("dt", page)) :], strict=True))
    assert (
        record["command"]
        == "bilevel compare two_bus --designs conventional,improved --report report.html"
    )
    assert record["cost of shedding"] == "200 per MWh"
    assert "caps what each farm may sell" in record["improved"]


def test_the_terminal_gives_the_main_caveat(bilevel):
    assert (
        "The saving rests on the cost of shedding, 200 per MWh" in bilevel("compare two_bus").words
    )


def test_digits_match_the_uncertainty_of_a_sample(bilevel, monkeypatch):
    monkeypatch.setattr(dependence, "_SPARE_SECONDS", 0)
    page = report(bilevel, "compare rts24 --samples 30 --seed 3 --designs conventional,stochastic")
    compared = formulations.compare(networks.load_case("rts24", samples=30, seed=3))
    saved = compared["conventional"].costs - compared["stochastic"].costs
    reach = stats.t.ppf(0.975, 29) * saved.sem()
    digits = 1 - int(np.log10(reach))
    assert f"saves {round(saved.mean(), digits):,.0f} ± {round(reach, digits):,.0f} an hour" in page
    assert "every MWh of balancing is held" in page
    assert "30, drawn with seed 3" in page


def test_the_merit_order_marks_every_offer_that_the_audit_counts(two_bus):
    outcome = formulations.clear(two_bus, "stochastic")
    (axes,) = plots.merit_order(outcome).axes
    marked = [bars for bars in axes.collections if "against its offer" in bars.get_label()]
    assert sum(len(bars.get_paths()) for bars in marked) == len(outcome.audit.against_offer) == 2


def test_a_day(bilevel):
    page = report(bilevel, "compare rts24_day_storage --periods 00:00..01:00 --designs stochastic")
    labels = set().union(*plot_texts(page))
    assert {"wind (MW)", "scheduled a day ahead (MW)", "price per MWh", "stored (MWh)"} <= labels
    assert "in 2 hours" in texts("h1", page)[0]


def test_reports_from_python(two_bus, tmp_path):
    results = {
        "saves 200.00": formulations.compare(two_bus),
        "expected cost of 3,520.00": formulations.clear(two_bus, "improved"),
        "saves 5.4%": formulations.sweep(two_bus, demand_scale=1, workers=1),
    }
    for headline, result in results.items():
        page = write_report(result, tmp_path / "page.html", overwrite=True).read_text("utf-8")
        assert headline in texts("h1", page)[0]
    with pytest.raises(networks.CaseError, match="overwrite"):
        write_report(result, tmp_path / "page.html")
    with pytest.raises(formulations.DesignError, match="no report of a Case"):
        write_report(two_bus, tmp_path / "other.html")


def test_the_papers(bilevel):
    page = report(bilevel, "papers cory-wright")
    assert {"uniform", "discriminatory", "the operator"} <= plot_texts(page)[0]


def test_supply_and_demand_by_node():
    """Bjørndal's stochastic market schedules 15,877 MW at node 3, at a price of 68.1."""
    outcome = formulations.clear(networks.load_case("three_node"), "stochastic")
    (axes,) = plots.supply_and_demand(outcome, ["3"], ["none"]).axes
    _, ahead, real_time = (line.get_xydata()[0].tolist() for line in axes.lines[:3])
    assert ahead + real_time == pytest.approx([15877, 68.1, 20000, 114.9], rel=1e-3)


def test_a_report_keeps_the_warnings_of_its_run(bilevel):
    Path("wind.csv").write_text("WP\n0.2\n0.9\n", "utf-8")
    run = bilevel("compare two_bus --scenarios wind.csv --designs conventional --report page.html")
    warning = run.err.split("warning: ")[1].splitlines()[0]
    assert warning in texts("p", Path("page.html").read_text("utf-8"))
