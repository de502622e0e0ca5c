"""Long tables, cut to what fits on a screen."""

from __future__ import annotations

import pandas as pd

MOST_ROWS = 20
# Leaving out a few rows saves less than the line that says so.
_SPARE_ROWS = 5


def largest(sizes: pd.Series[float], everything: bool, what: str) -> tuple[list[str], str]:
    """The names of the rows to show, in their own order, and a note if that is not all of them."""
    if everything or len(sizes) <= MOST_ROWS + _SPARE_ROWS:
        return list(sizes.index), ""
    # Which of many zeros would fill the table is arbitrary, so none does.
    ranked = (sizes[sizes != 0] if sizes.any() else sizes).abs().nlargest(MOST_ROWS)
    kept = sizes.index.isin(ranked.index)
    note = f"The {len(ranked)} largest of {len(sizes):,} {what}. --all shows the rest."
    return list(sizes.index[kept]), note
