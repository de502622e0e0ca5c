"""A generator's cost curve as offers of the one kind that a case holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from networks import limits


@dataclass(frozen=True)
class Block:
    """Output x from `minimum` to `capacity`, for fixed_cost + cost·x + ½·slope·x²."""

    minimum: float
    capacity: float
    cost: float
    slope: float = 0.0
    fixed_cost: float = 0.0


def polynomial(coefficients: Sequence[float], least: float, most: float) -> list[Block]:
    """From coefficients, highest power first. Raises `ValueError` unless convex and quadratic."""
    *higher, square, linear, constant = [0.0, 0.0, 0.0, *coefficients]
    if any(higher):
        raise ValueError("the cost has terms above the quadratic. Fit a quadratic, or give points.")
    if square < 0:
        raise ValueError(f"the quadratic coefficient, {square:g}, makes the cost nonconvex.")
    return [Block(least, most, linear, 2 * square, constant)]


def piecewise(points: Sequence[tuple[float, float]], least: float, most: float) -> list[Block]:
    """A block for each segment between (MW, cost) points. Raises `ValueError` unless convex.

    Prices rise from block to block, so a market fills them in order. The end segments extend to
    the generator's limits. The block nearest zero output carries the level of the curve, and the
    others are steps away from it, upward for a generator and downward for a load.
    """
    points = [*points[:1], *(point for before, point in pairwise(points) if point != before)]
    if len(points) == 1 and least == most:
        return [Block(least, most, 0.0, fixed_cost=points[0][1])]
    prices = _prices(points)
    edges = [least, *(min(max(output, least), most) for output, _ in points[1:-1]), most]
    rest = min(max(0.0, least), most)
    spans = list(enumerate(pairwise(edges)))
    used = [(k, span) for k, span in spans if span[0] < span[1]]
    if not used:
        used = [(sum(output < rest for output, _ in points[1:-1]), (rest, rest))]
    anchor = next(k for k, (_, high) in used if high >= rest)
    blocks = []
    for k, (low, high) in used:
        if k == anchor:
            level = points[k][1] - prices[k] * points[k][0]
            blocks.append(Block(low, high, prices[k], fixed_cost=level))
        else:
            step = (0.0, high - low) if k > anchor else (low - high, 0.0)
            blocks.append(Block(*step, prices[k]))
    return blocks


def _prices(points: Sequence[tuple[float, float]]) -> list[float]:
    if len(points) < 2 or any(right[0] <= left[0] for left, right in pairwise(points)):
        raise ValueError("a piecewise cost needs two points or more, in rising order of MW.")
    prices = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(points)]
    for (before, after), (output, _) in zip(pairwise(prices), points[1:], strict=False):
        if after < before - limits.PRICE_ROUNDING * abs(before):
            raise ValueError(
                f"the cost is nonconvex: its slope falls from {before:g} to {after:g} at "
                f"{output:g} MW."
            )
    return prices
