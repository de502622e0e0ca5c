"""One figure of a paper, beside ours."""

import math
from typing import NamedTuple

UNSTATED = math.nan
"""The paper makes a claim, or draws a curve, and prints no number."""


class Figure(NamedTuple):
    figure: str
    published: float
    ours: float
    note: str = ""
