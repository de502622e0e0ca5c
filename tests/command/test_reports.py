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

from formulations.plots import canvas

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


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
