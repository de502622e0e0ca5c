"""What is recomputed of a paper: numbers beside the published ones, and curves to draw."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

UNSTATED = math.nan
"""The paper makes a claim, or draws a curve, and prints no number."""


class Number(NamedTuple):
    """One figure of a paper, beside ours."""

    figure: str
    published: float
    ours: float
    note: str = ""


@dataclass(frozen=True)
class Curves:
    """A figure of lines. Each of the `panels` has `x` as its index, and a column for each line."""

    caption: str
    x: str
    y: str
    panels: Mapping[str, pd.DataFrame]
    same_scale: bool = True


@dataclass(frozen=True)
class Paper:
    """`citation` names the paper, and each of `numbers` recomputes some of what it prints."""

    citation: str
    numbers: Sequence[Callable[[], Iterator[Number]]]
