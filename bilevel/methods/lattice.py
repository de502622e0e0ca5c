"""The steps in which a linear form of integer columns moves, which make `<` a `≤`."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Mask, Matrix

_DENOMINATOR = 1_000_000
"""A step finer than this share of a form's least coefficient is of no use, and counts as none."""


def steps_of(forms: Matrix, integer: Mask) -> Floats:
    """For each form, a number of which its values are whole multiples, or 0 if there is none."""
    spans = map(slice, forms.indptr, forms.indptr[1:])
    return np.array(
        [
            _divisor(forms.data[span]) if integer[forms.indices[span]].all() else 0.0
            for span in spans
        ]
    )


def last_below(levels: Floats, steps: Floats) -> Floats:
    """The last multiple of each step that falls short of its level, or the level if it has none."""
    count = levels / np.where(steps > 0, steps, 1.0)
    noise = tolerances.SOLVER + tolerances.ROUNDING * np.abs(count)
    return np.where(steps > 0, steps * (np.ceil(count - noise) - 1), levels)


def _divisor(values: Floats) -> float:
    sizes, common = np.unique(np.abs(values)), 1
    if not len(sizes):
        return 0.0
    for ratio in (sizes[1:] / sizes[0]).tolist():
        fraction = Fraction(ratio).limit_denominator(_DENOMINATOR)
        common = math.lcm(common, fraction.denominator)
        if common > _DENOMINATOR or abs(fraction - ratio) > 4 * math.ulp(ratio):
            return 0.0
    return float(sizes[0] / common)
