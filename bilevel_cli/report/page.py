"""A report as one HTML file that needs nothing else: no script, no font, no network."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

import jinja2
import matplotlib
from matplotlib.figure import Figure

from bilevel_cli.content import Block, Table, Words, printable
from bilevel_cli.invocation import Invocation
from bilevel_cli.report import designs
from formulations import DesignError
from networks.tables import staged_file

METHOD = (
    "No answer is taken on a solver's word. Each was checked apart from the method that found it: "
    "every market, in every scenario, was held against the case's own constraints, and shown by "
    "its prices to be cleared at least cost. “Optimal” means that a proved bound lies within the "
    "gap that was asked for. “Feasible” means verified, but not proved best."
)


@dataclass(frozen=True)
class Plot:
    draw: Callable[[], Figure]
    caption: str


@dataclass(frozen=True)
class Folded:
    """Detail that stays closed until the reader opens it."""

    summary: str
    parts: Sequence[Block | Plot]


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Block | Plot | Folded]


@dataclass(frozen=True)
class Tile:
    """One headline figure."""

    label: str
    value: str
    detail: str


@dataclass(frozen=True)
class Page:
    """`finding` is in sentences, of which the first is the headline.

    The page defines its `designs` for the reader, and records its `inputs` at the foot.
    """

    kind: str
    subject: str
    finding: Sequence[str]
    tiles: Sequence[Tile]
    caveats: Sequence[Words]
    sections: Sequence[Section]
    designs: Sequence[str] = ()
    inputs: Mapping[str, str] = field(default_factory=dict)


def write(page: Page, path: Path, overwrite: bool, run: Invocation) -> None:
    text = render(page, run)
    with staged_file(path, overwrite=overwrite) as staged:
        staged.write_text(text, encoding="utf-8")


def render(page: Page, run: Invocation) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"shown": printable, "drawn": _drawn}
    templates.tests |= {
        "table": lambda part: isinstance(part, Table),
        "plot": lambda part: isinstance(part, Plot),
        "folded": lambda part: isinstance(part, Folded),
    }
    template = templates.get_template("page.html")
    made = {"made by": f"bilevel-clearing {version('bilevel-clearing')}", "command": run.command}
    return template.render(
        page=page,
        caveats=[*page.caveats, *_warned(run.warnings)],
        setting=designs.SETTING,
        definitions={name: designs.definition(name) for name in page.designs},
        record={**page.inputs, **made},
    )


def _warned(said: Sequence[str]) -> list[Folded]:
    """What a reader of files had to assume is among the warnings, and must travel with the page."""
    each = [Words(text) for text in dict.fromkeys(said)]
    return [Folded(f"Assumptions and warnings of this run: {len(each):,}", each)] if each else []


def _drawn(plot: Plot) -> str | Words:
    """The plot's image as an address that holds it whole, or the reason why there is none."""
    try:
        figure = plot.draw()
    except DesignError as error:
        return Words(str(error))
    image = io.BytesIO()
    # Text stays text, for the browser to set: it has the scripts that matplotlib's font lacks.
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(image, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
