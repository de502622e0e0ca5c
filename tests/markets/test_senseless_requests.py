"""A request that makes no sense gets a message that says why."""

import math

import pandas as pd
import pytest

import formulations
import networks
from formulations import DesignError, clear

SCHEDULE = {"G1": 0, "G2": 90, "G3": 50, "WP": 30}


@pytest.fixture(scope="module")
def case():
    return networks.load_case("two_bus")


def record(**changes):
    return pd.DataFrame({"farm": "WP", "outcome": [10, 30], "forecast": 20} | changes)


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        ("improoved", {}, "Did you mean 'improved'"),
        (["improved"], {}, "no design"),
        ("conventional", {"caps": {"WQ": 3}}, "no wind farm 'WQ'"),
        ("conventional", {"caps": {"WP": 51}}, "capacity, 50 MW"),
        ("conventional", {"caps": {"WP": -1}}, "from 0 to"),
        ("conventional", {"caps": {"WP": math.nan}}, "finite number"),
        ("conventional", {"caps": 30}, "by the name of its wind farm"),
        ("improved", {"caps": {"WP": 3}}, "It is for 'conventional'"),
        ("improved", {"time_limt": 3}, "Did you mean 'time_limit'"),
        ("improved", {"forecast_bias": 1.2}, "'WP' has none"),
        ("crps", {}, "nothing to score"),
        ("crps", {"record": record().iloc[:0]}, "no rows"),
        ("crps", {"record": record().iloc[:1]}, "at least two"),
        ("crps", {"record": record(farm="WQ")}, "no wind farm 'WQ'"),
        ("crps", {"record": record(outcome=[10, 70])}, "row 2, column 'outcome': 70"),
        ("crps", {"record": record(std=40)}, "No Beta distribution"),
        ("crps", {"record": record().drop(columns="outcome")}, "needs the columns"),
    ],
)
def test_clear(case, design, options, message):
    with pytest.raises(DesignError, match=message):
        clear(case, design, **options)


@pytest.mark.parametrize("bias", [0, -1, 1.99, 3])
def test_a_bias_that_no_beta_has(bias):
    with pytest.raises(DesignError, match=r"above 0\.0292 and below 1\.97"):
        clear(networks.load_case("forecast_quality"), "crps", forecast_bias=bias)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda case: clear("two_bus", "improved"), "must be a case"),
        (lambda case: clear(case.replace(wind=None, scenarios=None), "crps"), "no wind farm"),
        (lambda case: formulations.compare(case, []), "nothing to compare"),
        (lambda case: formulations.compare(case, ["improved"], caps={"WP": 1}), "option 'caps'"),
        (lambda case: formulations.evaluate(case, {"G1": 0}), "no schedule for 'G2'"),
        (lambda case: formulations.evaluate(case, SCHEDULE | {"G3": 51}), "outside its limits"),
        (lambda case: formulations.evaluate(case, SCHEDULE).audit, "without day-ahead prices"),
        (lambda case: clear(case, "improved").settle("discriminatory"), "only the setpoint"),
        (lambda case: clear(case, "improved").settle("unifrom"), "Did you mean 'uniform'"),
        (lambda case: clear(case, "improved").settlement.losses("revenue"), "no measure"),
        (lambda case: clear(case, "setpoint").settle("two-stage"), "not traded"),
        (lambda case: clear(case, "setpoint").price_ranges, "no day-ahead prices"),
        (lambda case: formulations.crps_beta(0.3, mean=0.5, std=0.5), "No Beta"),
        (lambda case: formulations.crps_empirical(1, members=[]), "at least one member"),
        (lambda case: formulations.paper_figures(["pinneda"]), "Did you mean 'pineda'"),
    ],
)
def test_other_requests(case, ask, message):
    with pytest.raises(DesignError, match=message):
        ask(case)
