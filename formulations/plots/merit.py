"""The merit order, and what each design takes of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from formulations.components import System
from formulations.errors import DesignError
from formulations.offers import Kind
from formulations.outcomes.outcome import Outcome
from formulations.plots import canvas

_AGAINST = "scheduled against its offer"
_COLOURS = {
    "wind scheduled": canvas.GREEN,
    "unit scheduled": "#41658a",
    _AGAINST: canvas.RED,
    "not scheduled": "#dde2e8",
}
_CHARACTERS_ACROSS = 115
"""How many characters of a label would fill the plot's width."""
_MOST_OUTLINED = 80


@dataclass(frozen=True)
class Offer:
    name: str
    kind: Kind
    maximum: float
    cost: float
    slope: float

    def marginal_cost(self, output: float) -> float:
        return self.cost + self.slope * output


def merit_order(outcomes: canvas.Outcomes) -> Figure:
    """Supply from the cheapest offer to the dearest, filled where it is scheduled.

    `outcomes` is one outcome, or several by name as `compare` gives them, with a panel for each.
    """
    chosen = canvas.by_design(outcomes)
    stacks = {name: _stack(outcome) for name, outcome in chosen.items()}
    asked = [o.marginal_cost(mw) for s in stacks.values() for o in s for mw in (0, o.maximum)]
    if not asked:
        raise DesignError("There is no merit order to plot: the case has no supply.")
    low, high = min(0.0, *asked), max(1.0, *asked)
    # Bars stand on a floor below zero, or free wind would have no height to fill.
    floor, ceiling = low - 0.2 * (high - low), high + 0.16 * (high - low)
    height = 2.8 if len(chosen) == 1 else 1.75
    figure, grid = canvas.panels(len(chosen), 1, height, sharex=True, sharey=True)
    keys: dict[str, Artist] = {}
    for axes, (name, outcome) in zip(grid, chosen.items(), strict=True):
        axes.set_ylim(floor, ceiling)
        keys |= _draw_offers(axes, outcome, stacks[name], floor) | _draw_price(axes, outcome)
        canvas.title(axes, canvas.literal(name))
    grid[0].set_xlim(0, max(sum(offer.maximum for offer in stack) for stack in stacks.values()))
    grid[0].set_yticks([tick for tick in grid[0].get_yticks() if low <= tick <= ceiling])
    canvas.label(figure, "capacity, from the cheapest offer to the dearest (MW)", "offer per MWh")
    order = [*_COLOURS, *keys]
    canvas.legend(figure, {meaning: keys[meaning] for meaning in order if meaning in keys})
    return figure


def _stack(outcome: Outcome) -> list[Offer]:
    system = System.of(outcome.case)
    # A slack unit of a million MW would leave no room for the rest.
    widest = max(2 * outcome.case.loads["demand"].sum(), *outcome.schedule, 1.0)
    supply = [
        Offer(name, kind, min(maximum, widest), cost, slope)
        for part in (system.units, system.farms)
        for name, kind, maximum, cost, slope in zip(
            part.names, part.kinds, part.maximum[0], part.cost[0], part.slope[0], strict=True
        )
        if maximum > 0
    ]
    return sorted(
        supply,
        key=lambda offer: (offer.marginal_cost(offer.maximum / 2), offer.kind is not Kind.WIND),
    )


def _draw_offers(
    axes: Axes, outcome: Outcome, stack: Sequence[Offer], floor: float
) -> dict[str, Artist]:
    against = outcome.audit.against_offer
    unwilling = set(against.index[against["scheduled"] > against["wanted"]])
    shapes: dict[str, list[list[tuple[float, float]]]] = {meaning: [] for meaning in _COLOURS}
    start, total = 0.0, sum(offer.maximum for offer in stack)
    for offer in stack:
        taken = max(outcome.schedule[offer.name], 0.0)
        meaning = _AGAINST if offer.name in unwilling else ""
        shapes["not scheduled"].append(_bar(offer, start, offer.maximum, floor))
        shapes[meaning or f"{offer.kind} scheduled"].append(_bar(offer, start, taken, floor))
        _name(axes, offer, start, total)
        start += offer.maximum
    edge = 0.8 if len(stack) <= _MOST_OUTLINED else 0.15
    for meaning in reversed(_COLOURS):
        bars = PolyCollection(shapes[meaning], facecolors=_COLOURS[meaning], label=meaning)
        # Among many offers, a white edge would hide the sliver that is scheduled against one.
        sliver = meaning == _AGAINST and len(stack) > _MOST_OUTLINED
        axes.add_collection(bars).set(edgecolor="face" if sliver else "white", linewidth=edge)
    return {meaning: Patch(color=_COLOURS[meaning]) for meaning in shapes if shapes[meaning]}


def _bar(offer: Offer, start: float, width: float, floor: float) -> list[tuple[float, float]]:
    end = start + width
    return [(start, floor), (start, offer.cost), (end, offer.marginal_cost(width)), (end, floor)]


def _name(axes: Axes, offer: Offer, start: float, total: float) -> None:
    text = canvas.literal(offer.name)
    if len(text) + 0.5 > _CHARACTERS_ACROSS * offer.maximum / total:
        return
    middle = offer.maximum / 2
    axes.annotate(
        text,
        (start + middle, offer.marginal_cost(middle)),
        (0, 2),
        textcoords="offset points",
        # Over a steep bar, a centred name would run into the slope.
        ha="right" if offer.slope * middle > 0.2 * abs(offer.cost) else "center",
        va="bottom",
        size=8,
        color=canvas.INK,
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.4, "alpha": 0.8},
    )


def _draw_price(axes: Axes, outcome: Outcome) -> dict[str, Artist]:
    if outcome.audit.merit_order is None:
        return {}
    prices = outcome.prices
    line = axes.axhline(prices.median(), color=canvas.INK, linewidth=0.9, linestyle=(0, (4, 3)))
    return {"price" if len(prices) == 1 else "median price": line}
