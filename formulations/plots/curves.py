"""Tables of curves, drawn as they are."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from formulations.plots import canvas

if TYPE_CHECKING:
    from formulations.papers.records import Curves

_MOST_MARKED = 20


def draw_curves(curves: Curves) -> Figure:
    """A panel for each table, and a line for each of its columns."""
    count = len(curves.panels)
    height = 2.2 if count > 2 else 3.0
    figure, grid = canvas.panels(count, 2, height, sharex=True, sharey=curves.same_scale)
    names = list(dict.fromkeys(name for table in curves.panels.values() for name in table.columns))
    styles = canvas.styles(names)
    marked = all(len(table) <= _MOST_MARKED for table in curves.panels.values())
    size = 4.5 if marked else 0
    for axes, (title, table) in zip(grid, curves.panels.items(), strict=True):
        for name in table.columns:
            axes.plot(table.index, table[name], **styles[name], markersize=size, linewidth=1.8)
        canvas.title(axes, title)
    canvas.label(figure, curves.x, curves.y)
    canvas.legend(figure, canvas.design_keys(names, markersize=size))
    return figure
