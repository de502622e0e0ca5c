"""A day, period by period: dispatch, wind, prices and storage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from formulations.errors import DesignError, unknown
from formulations.offers import Floats
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.wind import caps_or_schedule, is_capped
from formulations.plots import canvas
from networks import Case

_TIME = "hours from the start"
_MOST_PANELS, _MOST_BANDS = 4, 6
_FAN = {"50% of scenarios": (0.25, 0.3), "90%": (0.05, 0.14)}
"""Each band's lower quantile, and its opacity."""


def dispatch_by_period(outcomes: canvas.Outcomes) -> Figure:
    """Each design's day-ahead schedule, stacked from the cheapest units up to wind and stores."""
    chosen, case = _days(outcomes)
    figure, grid = canvas.panels(len(chosen), 3, 3.0, sharex=True, sharey=True)
    bands = _cost_bands(case, chosen)
    shades = colormaps["Blues_r"](np.linspace(0.1, 0.75, len(bands)))
    colours: dict[str, Any] = dict(zip(bands, map(tuple, shades), strict=True))
    groups = bands | {"wind": case.wind.index, "stores": case.storage.index}
    colours |= {"wind": canvas.GREEN, "stores": canvas.ORANGE}
    groups = {name: members for name, members in groups.items() if len(members)}
    for axes, (design, outcome) in zip(grid, chosen.items(), strict=True):
        above, below = np.zeros((2, len(case.hours)))
        for name, members in groups.items():
            mw = outcome.schedule[members].to_numpy()
            for level, part in ((above, np.maximum(mw, 0)), (below, np.minimum(mw, 0))):
                _band(axes, case, level, level + part.sum(axis=1), color=colours[name])
                level += part.sum(axis=1)
        _steps(axes, case, _demand(outcome), color=canvas.INK, linewidth=1.2)
        canvas.title(axes, canvas.literal(design))
    keys: dict[str, Artist] = {name: Patch(color=colours[name]) for name in groups}
    keys["demand"] = canvas.key(color=canvas.INK, linewidth=1.2)
    return _finished(figure, grid, case, "scheduled a day ahead (MW)", keys)


def caps_and_forecast(outcomes: canvas.Outcomes, farms: Sequence[str] | None = None) -> Figure:
    """Each design's wind caps, over the fan of the scenarios.

    A design that does not cap is drawn by its schedule. There is a panel for each of the `farms`:
    by default all of them or, if they are more than four, their total.
    """
    chosen, case = _days(outcomes)
    panels = _panels("wind farm", farms, case.wind.index)
    figure, grid = canvas.panels(len(panels), 2, 2.9, sharex=True)
    styles = canvas.styles(chosen)
    for axes, (title, members) in zip(grid, panels.items(), strict=True):
        at = case.wind.index.get_indexer(pd.Index(members))
        _fan(axes, case, case.scenarios.paths()[:, :, at].sum(axis=2), canvas.GREEN)
        for design, outcome in chosen.items():
            _steps(
                axes,
                case,
                caps_or_schedule(outcome)[:, at].sum(axis=1),
                color=styles[design]["color"],
            )
        axes.set_ylim(bottom=0)
        canvas.title(axes, title)
    keys: dict[str, Artist] = {
        f"{canvas.literal(design)}: {'cap' if is_capped(outcome) else 'schedule'}": canvas.key(
            color=styles[design]["color"], linewidth=1.8
        )
        for design, outcome in chosen.items()
    }
    return _finished(figure, grid, case, "wind (MW)", keys | _fan_keys(canvas.GREEN))


def prices_by_period(outcomes: canvas.Outcomes) -> Figure:
    """The day-ahead and the expected balancing price, averaged over buses by their demand."""
    chosen, case = _days(outcomes)
    figure, grid = canvas.panels(len(chosen), 3, 2.8, sharex=True, sharey=True)
    weights, probability = _demand_shares(case), case.scenarios.probability.to_numpy()
    for axes, (design, outcome) in zip(grid, chosen.items(), strict=True):
        ahead = outcome.prices.to_numpy()
        real_time = outcome.balancing_prices.to_numpy().reshape(len(probability), *ahead.shape)
        expected = np.tensordot(probability, real_time, axes=1)
        _band(axes, case, ahead.min(axis=1), ahead.max(axis=1), color=canvas.BLUE, alpha=0.16)
        _steps(axes, case, (expected * weights).sum(axis=1), color=canvas.RED, linewidth=1.2)
        _steps(axes, case, (ahead * weights).sum(axis=1), color=canvas.BLUE)
        canvas.title(axes, canvas.literal(design))
    keys: dict[str, Artist] = {
        "day-ahead": canvas.key(color=canvas.BLUE, linewidth=1.8),
        "its range over buses": Patch(color=canvas.BLUE, alpha=0.16, linewidth=0),
        "balancing, in expectation": canvas.key(color=canvas.RED, linewidth=1.2),
    }
    return _finished(figure, grid, case, "price per MWh", keys)


def storage_levels(outcomes: canvas.Outcomes, stores: Sequence[str] | None = None) -> Figure:
    """Each store's scheduled level, in the range that balancing takes it through.

    There is a panel for each of the `stores`: by default all or, above four, their total.
    """
    chosen, case = _days(outcomes)
    panels = _panels("store", stores, case.storage.index)
    figure, grid = canvas.panels(len(panels), 2, 2.6, sharex=True)
    edges = _edges(case)
    for axes, (title, members) in zip(grid, panels.items(), strict=True):
        for outcome, style in zip(chosen.values(), canvas.styles(chosen).values(), strict=True):
            paths = (
                outcome.balancing_levels[members]
                .to_numpy()
                .reshape(-1, len(edges) - 1, len(members))
            )
            low, high = (_from_start(case, members, end) for end in (paths.min(0), paths.max(0)))
            axes.fill_between(edges, low, high, color=style["color"], alpha=0.12, linewidth=0)
            levels = _from_start(case, members, outcome.levels[members].to_numpy())
            axes.plot(edges, levels, color=style["color"], linewidth=1.8)
        axes.set_ylim(bottom=0)
        canvas.title(axes, title)
    keys = canvas.design_keys(list(chosen), marker="", linewidth=1.8)
    keys["range in balancing"] = Patch(color=canvas.INK, alpha=0.12, linewidth=0)
    return _finished(figure, grid, case, "stored (MWh)", keys)


def _days(outcomes: canvas.Outcomes) -> tuple[dict[str, Outcome], Case]:
    chosen = canvas.by_design(outcomes)
    case = next(iter(chosen.values())).case
    if not len(case.periods):
        raise DesignError(f"This plot runs over periods, and {case.name} has none.")
    return chosen, case


def _panels(what: str, asked: Sequence[str] | None, known: pd.Index[str]) -> dict[str, list[str]]:
    if not len(known):
        raise DesignError(f"There is nothing to plot: the case has no {what}.")
    if not asked and len(known) > _MOST_PANELS:
        return {f"all {len(known):,} {what}s": known.tolist()}
    names = [asked] if isinstance(asked, str) else list(asked or known)
    for name in {*names} - {*known}:
        raise unknown(what, name, known)
    return {canvas.literal(name): [name] for name in names}


def _cost_bands(case: Case, outcomes: Mapping[str, Outcome]) -> dict[str, pd.Index[str]]:
    """The units that run, in a few groups of neighbouring cost, the cheapest first."""
    used = sum(o.schedule[case.units.index].abs().sum() for o in outcomes.values())
    cost = pd.Series(case.by_period("units", "cost").mean(axis=0), case.units.index)[used > 0]
    prices = np.unique(cost)
    bands: dict[str, pd.Index[str]] = {}
    for part in np.array_split(prices, min(len(prices), _MOST_BANDS)) if len(prices) else ():
        span = " to ".join(dict.fromkeys(f"{float(f'{end:.3g}'):,g}" for end in part[[0, -1]]))
        members = cost.index[cost.isin(part)]
        bands[f"units at {span}"] = members.append(bands.get(f"units at {span}", members[:0]))
    return bands


def _demand(outcome: Outcome) -> Floats:
    case = outcome.case
    firm = case.loads["value"].isna().to_numpy()
    elastic = outcome.schedule[case.loads.index[~firm]].to_numpy().sum(axis=1)
    return np.asarray(case.by_period("loads", "demand")[:, firm].sum(axis=1) + elastic)


def _demand_shares(case: Case) -> Floats:
    """By period and bus. Where nothing is consumed, all buses count alike."""
    demand = pd.DataFrame(np.maximum(case.by_period("loads", "demand"), 0).T, case.loads["bus"])
    by_bus = demand.groupby(level=0).sum().reindex(case.grid.buses, fill_value=0.0).to_numpy().T
    by_bus = by_bus + (by_bus.sum(axis=1, keepdims=True) == 0)
    return np.asarray(by_bus / by_bus.sum(axis=1, keepdims=True))


def _from_start(case: Case, stores: list[str], levels: Floats) -> Floats:
    """The total level at each edge of the periods. A cyclic store starts where it ends."""
    initial = case.storage["initial"][stores].to_numpy()
    start = np.where(np.isnan(initial), levels[-1], initial)
    return np.asarray(np.vstack([start, levels]).sum(axis=1))


def _edges(case: Case) -> Floats:
    return np.append(0.0, np.cumsum(case.hours))


def _steps(axes: Axes, case: Case, values: Floats | pd.Series[float], **style: Any) -> None:
    axes.stairs(np.asarray(values), _edges(case), baseline=None, **{"linewidth": 1.8, **style})


def _band(axes: Axes, case: Case, low: Floats, high: Floats, **style: Any) -> None:
    axes.stairs(high, _edges(case), baseline=low.copy(), fill=True, linewidth=0, **style)


def _fan(axes: Axes, case: Case, paths: Floats, colour: str) -> None:
    weights = case.scenarios.probability.to_numpy()
    for level, alpha in _FAN.values():
        ends = np.quantile(paths, [level, 1 - level], 0, weights=weights, method="inverted_cdf")
        _band(axes, case, ends[0], ends[1], color=colour, alpha=alpha)


def _fan_keys(colour: str) -> dict[str, Artist]:
    return {name: Patch(color=colour, alpha=alpha, lw=0) for name, (_, alpha) in _FAN.items()}


def _finished(
    figure: Figure, grid: Sequence[Axes], case: Case, y: str, keys: Mapping[str, Artist]
) -> Figure:
    grid[0].set_xlim(0, case.hours.sum())
    grid[0].xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 3, 6, 10]))
    canvas.label(figure, _TIME, y)
    canvas.legend(figure, keys, columns=5)
    return figure
