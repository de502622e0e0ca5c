"""The plots draw the results' own numbers."""

import dataclasses
import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import formulations
import networks
from formulations import DesignError, plots
from formulations.plots import layout


@pytest.fixture(scope="module")
def two_bus():
    return formulations.compare(networks.load_case("two_bus"))


def labelled(axes, label):
    return next(artist for artist in axes.get_children() if artist.get_label() == label)


def spans(bars):
    ends = [(path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in bars.get_paths()]
    return [round(end, 4) for span in ends if span[1] - span[0] > 1e-4 for end in span]


def grid_of(links, buses):
    lines = pd.DataFrame(links, columns=["from_bus", "to_bus"]).astype(str)
    case = networks.Case.from_tables(
        units=pd.DataFrame({"name": ["G"], "bus": "0", "capacity": 1, "cost": 1}),
        loads=pd.DataFrame({"name": ["L"], "bus": "0", "demand": 1}),
        lines=lines.assign(name=[f"line {i}" for i in lines.index], reactance=0.1),
        buses=pd.DataFrame({"name": [str(bus) for bus in range(buses)]}),
    )
    return case.grid


def test_the_merit_order_fills_what_is_scheduled(two_bus):
    conventional, stochastic, _ = plots.merit_order(two_bus).axes
    # The stack is WP's 50 MW, G3's 50, G2's 110 and G1's 100.
    assert spans(labelled(conventional, "wind scheduled")) == [0, 34]
    assert spans(labelled(conventional, "unit scheduled")) == [50, 100, 100, 186]
    assert spans(labelled(conventional, "scheduled against its offer")) == []
    assert spans(labelled(stochastic, "scheduled against its offer")) == [210, 250]


def test_a_slack_unit_leaves_room_for_the_rest(edited):
    outcome = formulations.clear(networks.load_case(edited({"G1,1,100": "G1,1,1e6"})), "stochastic")
    assert plots.merit_order(outcome).axes[0].get_xlim() == (0, 50 + 50 + 110 + 2 * 170)


def test_profits_are_weighted_by_probability(two_bus):
    (axes,) = plots.profit_distributions(two_bus, ["G1"]).axes
    share, profit = labelled(axes, "stochastic").get_data()
    assert set(profit[share < 39.9]) == {-200}
    assert set(profit[share > 40.1]) == {133.33}


def test_constant_profits_get_no_panel(two_bus):
    figure = plots.profit_distributions(two_bus)
    assert [axes.get_title("left") for axes in figure.axes] == ["WP", "G1"]


def test_the_network_shows_prices_and_full_lines(edited):
    case = networks.load_case(edited({"0.13,100": "0.13,40", "G3,2,50,10": "G3,2,99,50"}))
    figure = plots.network(formulations.clear(case, "conventional"), {"1": (0, 0), "2": (3, 4)})
    axes, scale = figure.axes
    assert labelled(axes, "full a day ahead").get_segments()[0].tolist() == [[0, 0], [3, 4]]
    assert axes.collections[-1].get_array().tolist() == approx([30, 50])
    assert scale.get_ylim() == approx((30, 50))


def test_a_mesh_is_laid_out_flat():
    side = 15
    links = [(i, i + 1) for i in range(side**2) if (i + 1) % side]
    links += [(i, i + side) for i in range(side**2 - side)]
    points = layout.place(grid_of(links, side**2))
    apart = np.linalg.norm(points[:, None] - points, axis=2) + 9 * np.eye(side**2)
    assert apart.min() > 0.5
    assert max(apart[link] for link in links) < 2


def test_islands_leaves_and_lone_buses_do_not_overlap():
    points = layout.place(grid_of([(0, 1), (0, 1), (0, 2), (0, 3), (4, 5)], 8))
    assert (np.linalg.norm(points[:, None] - points, axis=2) + np.eye(8)).min() > 0.5


def test_the_profit_curve_peaks_at_the_best_quantity():
    strategy = formulations.strategic(networks.load_case("three_node"), "wind", "conventional")
    curve, *_, best = plots.profit_curve(strategy).axes[0].lines
    assert best.get_xydata().tolist() == [approx([3904, 541_494], abs=0.5)]
    assert curve.get_xydata().tolist() == strategy.curves[["quantity", "profit"]].values.tolist()


def test_a_cliff_does_not_flatten_the_profit_curve():
    strategy = formulations.strategic(networks.load_case("two_bus"), "WP", "conventional")
    cliff = strategy.curves.tail(1).assign(quantity=50.1, profit=-1e7)
    steep = dataclasses.replace(strategy, curves=pd.concat([strategy.curves, cliff]))
    axes = plots.profit_curve(steep).axes[0]
    low, high = axes.get_ylim()
    assert -1e5 < low < strategy.profit < high
    assert "-10,000,000" in axes.get_title("right")


def test_ex_ante_and_ex_post_costs():
    case, designs = networks.load_case("forecast_quality"), ["conventional", "improved"]
    sweep = formulations.sweep(case, designs, forecast_bias=[1.3, 0.5], test_scenarios=0, workers=1)
    conventional_ex_post, _, _, improved_ex_ante = plots.bias_costs(sweep).axes[0].lines
    assert list(conventional_ex_post.get_xdata()) == [0.5, 1.3]
    assert list(conventional_ex_post.get_ydata()) == approx([3726.1, 3441.1], abs=0.1)
    assert list(improved_ex_ante.get_ydata()) == approx([3806.9, 3200.5], abs=0.1)


def test_a_sweep_gets_a_panel_for_each_other_value():
    sweep = formulations.sweep(
        networks.load_case("two_bus"),
        ["conventional"],
        penetration=[0.1, 0.15, 0.2],
        demand_scale=[1, 1.1],
        workers=1,
    )
    first, second = plots.sweep_costs(sweep).axes
    assert (first.get_title("left"), second.get_title("left")) == (
        "demand scale 1",
        "demand scale 1.1",
    )
    assert first.lines[0].get_xydata()[-1].tolist() == approx([0.2, 3720])
    assert len(plots.sweep_costs(sweep, "demand_scale").axes) == 3
    with pytest.raises(DesignError, match="forecast_bias"):
        plots.bias_costs(sweep)


def test_cumulative_savings_end_at_the_total():
    backtest = formulations.backtest(
        networks.load_case("rts24"),
        "synthetic",
        ["conventional", "stochastic"],
        samples=4,
        start="2021-03-05T00:00",
        end="2021-03-05T01:00",
        timezone="Asia/Tokyo",
        workers=1,
    )
    cost = backtest.table.groupby("design")["realised_cost"].sum()
    curve = labelled(plots.cumulative_savings(backtest).axes[0], "stochastic")
    assert curve.get_ydata()[-1] == approx(cost["conventional"] - cost["stochastic"])


def test_names_are_not_mathematics_and_no_setting_is_changed(edited):
    before = dict(matplotlib.rcParams.copy())
    outcome = formulations.clear(networks.load_case(edited({"G1": r"$\frac$"})), "stochastic")
    for figure in (plots.merit_order(outcome), plots.profit_distributions(outcome)):
        assert figure.canvas.manager is None
        image = io.StringIO()
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            figure.savefig(image, format="svg")
        assert r">$\frac$<" in image.getvalue()
    assert dict(matplotlib.rcParams.copy()) == before


def test_requests_that_cannot_be_drawn(two_bus):
    with pytest.raises(DesignError, match="no participant 'G9'"):
        plots.profit_distributions(two_bus, ["G9"])
    with pytest.raises(DesignError, match="no position for '2'"):
        plots.network(two_bus["improved"], {"1": (0, 0)})
    with pytest.raises(DesignError, match="nothing to plot"):
        plots.merit_order({})
