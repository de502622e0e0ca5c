"""Each paper's published figures beside ours, computed afresh on the bundled cases."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from formulations.errors import unknown
from formulations.papers import bjorndal, cory_wright, morales, papakonstantinou, pineda
from formulations.papers.records import Number

PAPERS = {
    "pineda": pineda.PAPER,
    "bjorndal": bjorndal.PAPER,
    "morales": morales.PAPER,
    "papakonstantinou": papakonstantinou.PAPER,
    "cory-wright": cory_wright.PAPER,
}


def paper_figures(papers: Iterable[str] | None = None) -> pd.DataFrame:
    """A row for each figure: `paper`, `figure`, `published`, `ours` and `note`.

    `papers` are any of pineda, bjorndal, morales, papakonstantinou and cory-wright, and by default
    all. `published` is NaN where a paper prints no number; the note then gives its claim.
    """
    chosen = list(PAPERS if papers is None else [papers] if isinstance(papers, str) else papers)
    for paper in chosen:
        if paper not in PAPERS:
            raise unknown("paper", paper, PAPERS)
    rows = [
        (paper, *figure) for paper in chosen for part in PAPERS[paper].numbers for figure in part()
    ]
    table = pd.DataFrame(rows, columns=["paper", *Number._fields])
    # Rounding shows a solver's −1e-9 as the zero that it is.
    ours = table["ours"].astype(float).round(6) + 0.0
    return table.astype({"published": float}).assign(ours=ours)
