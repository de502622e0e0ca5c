"""The look that all plots share. It is set on each figure, and never in matplotlib's settings."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import ScalarFormatter

from formulations.errors import DesignError, unknown
from formulations.outcomes.outcome import Outcome
from networks import Case

WIDTH = 9.0
"""Inches. At this width the text is as large as a page's."""
TEXT_SIZE = 9.5
INK, MUTED, FAINT = "#1d2733", "#5f6b7a", "#e3e7ec"

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, PINK, SKY, RED = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
)
_DESIGNS = {
    "conventional": (MUTED, "o"),
    "stochastic": (ORANGE, "s"),
    "improved": (BLUE, "D"),
    "crps": (GREEN, "^"),
    "virtual": (PINK, "v"),
    "setpoint": (SKY, "P"),
}
_SPARE = ((RED, "X"), (INK, "*"), ("#7b4fa3", "h"), ("#8c6d31", "<"))
_LONGEST_NAME = 24

Outcomes = Outcome | Mapping[str, Outcome]


class _Thousands(ScalarFormatter):
    """Whole numbers with separators, and as many decimals as tell the ticks apart."""

    def __init__(self) -> None:
        super().__init__(useOffset=False, useMathText=False, useLocale=False)
        self.set_scientific(False)

    def __call__(self, x: float, pos: int | None = None) -> str:
        digits = len(super().__call__(x, pos).partition(".")[2])
        return self.fix_minus(f"{x:z,.{digits}f}")


def panels(count: int, columns: int, height: float, **shared: Any) -> tuple[Figure, list[Axes]]:
    """A figure of `count` styled axes, in rows that are each `height` inches tall."""
    columns = min(columns, count)
    rows = -(-count // columns)
    layout = ConstrainedLayoutEngine(h_pad=0.07, w_pad=0.07)
    figure = Figure(figsize=(WIDTH, rows * height + 0.7), layout=layout, facecolor="white")
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for i in range(count, len(grid)):
        grid[i].remove()
        grid[i - columns].tick_params(labelbottom=True)
    for axes in grid[:count]:
        _style(axes)
    return figure, grid[:count]


def _style(axes: Axes) -> None:
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(MUTED)
    axes.tick_params(colors=MUTED, labelsize=TEXT_SIZE, left=False)
    axes.grid(axis="y", color=FAINT, linewidth=0.8)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(_Thousands())
        axis.label.set(color=MUTED, size=TEXT_SIZE)


def title(axes: Axes, text: str) -> None:
    axes.set_title(text, loc="left", color=INK, size=TEXT_SIZE + 1, weight="bold")


def label(figure: Figure, x: str, y: str) -> None:
    """Axis labels that serve every panel."""
    figure.supxlabel(x, color=MUTED, size=TEXT_SIZE)
    figure.supylabel(y, color=MUTED, size=TEXT_SIZE)


def legend(figure: Figure, entries: Mapping[str, Artist], columns: int = 6) -> None:
    figure.legend(
        list(entries.values()),
        list(entries),
        loc="outside upper left",
        ncols=min(len(entries), columns),
        frameon=False,
        columnspacing=1.4,
        handletextpad=0.6,
        fontsize=TEXT_SIZE,
        labelcolor=INK,
    )


def key(**style: Any) -> Line2D:
    """A line or marker that is only for a legend."""
    return Line2D([], [], **style)


def styles(designs: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Each design's colour and marker, the same in every plot."""
    spare = cycle(_SPARE)
    chosen = {design: _DESIGNS.get(design) or next(spare) for design in designs}
    return {name: {"color": colour, "marker": mark} for name, (colour, mark) in chosen.items()}


def design_keys(designs: Sequence[str], **style: Any) -> dict[str, Artist]:
    return {literal(name): key(**own | style) for name, own in styles(designs).items()}


def literal(name: object, longest: int = _LONGEST_NAME) -> str:
    """A user's name as a label: short, on one line, and never read as mathematics."""
    text = "".join(c if c.isprintable() else " " for c in str(name))
    if len(text) > longest:
        # Names of one family often differ only at the end.
        text = f"{text[: longest - 9]}…{text[-8:]}"
    return text.replace("$", r"\$")


def per(hours: float) -> str:
    return {1.0: "per hour", 24.0: "per day"}.get(round(hours, 9), f"over {hours:,g} hours")


def peak(case: Case) -> str:
    """The period of the highest demand, which stands for a day where only one can be drawn."""
    return str(case.periods.index[case.by_period("loads", "demand").sum(axis=1).argmax()])


def position_of(case: Case, period: str | None) -> int:
    """Where the period to draw stands: the one that is named, or else the peak."""
    names = case.periods.index.tolist()
    if period is None:
        return names.index(peak(case)) if names else 0
    if str(period) not in names:
        raise unknown("period", period, names)
    return names.index(str(period))


def in_period(table: pd.Series[float] | pd.DataFrame, position: int) -> pd.Series[float]:
    """A row of a day's table, or the whole of an hour's."""
    return table.iloc[position] if isinstance(table, pd.DataFrame) else table


def by_design(outcomes: Outcomes) -> dict[str, Outcome]:
    found = {outcomes.design: outcomes} if isinstance(outcomes, Outcome) else dict(outcomes)
    if not found:
        raise DesignError("There is nothing to plot: no design has a solution.")
    return found
