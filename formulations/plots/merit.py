"""The merit order, and what each design takes of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
_HELD_BACK = "held back against its offer"
_COLOURS = {
    "wind scheduled": canvas.GREEN,
    "unit scheduled": "#41658a",
    _AGAINST: canvas.RED,
    _HELD_BACK: canvas.ORANGE,
    "not scheduled": "#dde2e8",
}
_CHARACTERS_ACROSS = 115
"""How many characters of a label would fill the plot's width."""
_MOST_OUTLINED = 80
_MOST_SHAPES = 600
"""More bars are narrower than a pixel, and as shapes would make a report megabytes larger."""


@dataclass(frozen=True)
class Offer:
    name: str
    kind: Kind
    maximum: float
    cost: float
    slope: float
    scheduled: float

    def marginal_cost(self, output: float) -> float:
        return self.cost + self.slope * output


def merit_order(outcomes: canvas.Outcomes, period: str | None = None) -> Figure:
    """Supply from the cheapest offer to the dearest, filled where it is scheduled.

    `outcomes` is one outcome, or several by name as `compare` gives them, with a panel for each.
    Every offer that the audit counts as overruled is marked, or counted in the title if it is not
    supply. Of a day, the `period` is drawn: by default that of the highest demand.
    """
    chosen = canvas.by_design(outcomes)
    at = canvas.position_of(next(iter(chosen.values())).case, period)
    stacks = {name: _stack(outcome, at) for name, outcome in chosen.items()}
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
        wanted = _overruled(outcome, at)
        keys |= _draw_offers(axes, stacks[name], wanted, floor) | _draw_price(axes, outcome, at)
        canvas.title(axes, canvas.literal(name) + _count(wanted, stacks[name]))
    grid[0].set_xlim(0, max(sum(offer.maximum for offer in stack) for stack in stacks.values()))
    grid[0].set_yticks([tick for tick in grid[0].get_yticks() if low <= tick <= ceiling])
    canvas.label(figure, "capacity, from the cheapest offer to the dearest (MW)", "offer per MWh")
    order = [*_COLOURS, *keys]
    canvas.legend(figure, {meaning: keys[meaning] for meaning in order if meaning in keys}, 4)
    return figure


def _stack(outcome: Outcome, at: int) -> list[Offer]:
    system, schedule = System.of(outcome.case), canvas.in_period(outcome.schedule, at)
    # A slack unit of a million MW would leave no room for the rest.
    widest = max(2 * outcome.case.by_period("loads", "demand")[at].sum(), *schedule, 1.0)
    supply = [
        Offer(name, kind, min(maximum, widest), cost, slope, max(schedule[name], 0.0))
        for part in (system.units, system.farms)
        for name, kind, maximum, cost, slope in zip(
            part.names, part.kinds, part.maximum[at], part.cost[at], part.slope[at], strict=True
        )
        if maximum > 0
    ]
    return sorted(
        supply,
        key=lambda offer: (offer.marginal_cost(offer.maximum / 2), offer.kind is not Kind.WIND),
    )


def _overruled(outcome: Outcome, at: int) -> dict[str, float]:
    """The MW that each of those whom the audit counts would have chosen."""
    wanted, periods = outcome.audit.against_offer["wanted"], outcome.case.periods.index
    if len(periods):
        wanted = wanted[wanted.index.get_level_values(1) == periods[at]].droplevel(1)
    return dict(zip(wanted.index, wanted, strict=True))


def _count(wanted: Mapping[str, float], stack: Sequence[Offer]) -> str:
    hidden = len(wanted.keys() - {offer.name for offer in stack})
    text = f": {len(wanted):,} offer{'s' * (len(wanted) != 1)} overruled" if wanted else ""
    return f"{text}, {hidden:,} of them not supply" if hidden else text


def _draw_offers(
    axes: Axes, stack: Sequence[Offer], wanted: Mapping[str, float], floor: float
) -> dict[str, Artist]:
    shapes: dict[str, list[list[tuple[float, float]]]] = {meaning: [] for meaning in _COLOURS}
    start, total = 0.0, sum(offer.maximum for offer in stack)
    for offer in stack:
        chosen = min(max(wanted.get(offer.name, offer.scheduled), 0.0), offer.maximum)
        # Each bar is painted over the ones before it.
        widths = {
            "not scheduled": offer.maximum,
            _HELD_BACK: chosen if chosen > offer.scheduled else 0.0,
            _AGAINST: offer.scheduled if chosen < offer.scheduled else 0.0,
            f"{offer.kind} scheduled": min(chosen, offer.scheduled),
        }
        for meaning, width in widths.items():
            shapes[meaning] += [_bar(offer, start, width, floor)] if width else []
        _name(axes, offer, start, total)
        start += offer.maximum
    edge, crowded = 0.8 if len(stack) <= _MOST_OUTLINED else 0.15, len(stack) > _MOST_SHAPES
    for meaning in reversed(_COLOURS):
        bars = PolyCollection(shapes[meaning], facecolors=_COLOURS[meaning], label=meaning)
        # Among many offers, a white edge would hide the sliver that is scheduled against one.
        sliver = meaning in (_AGAINST, _HELD_BACK) and len(stack) > _MOST_OUTLINED
        outline = "face" if sliver or crowded else "white"
        axes.add_collection(bars).set(edgecolor=outline, linewidth=edge, rasterized=crowded)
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
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.4},
        zorder=4,
    )


def _draw_price(axes: Axes, outcome: Outcome, at: int) -> dict[str, Artist]:
    if outcome.audit.merit_order is None:
        return {}
    prices = canvas.in_period(outcome.prices, at)
    line = axes.axhline(prices.median(), color=canvas.INK, linewidth=0.9, linestyle=(0, (4, 3)))
    return {"price" if len(prices) == 1 else "median price": line}
