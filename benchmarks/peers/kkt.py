"""A linear follower's KKT conditions with big-Ms, as the papers write them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from benchmarks.peers.market import Linear, Terms


@dataclass
class Follower:
    """It minimises `costs` over its columns, plus each of `offers` times the column it is for."""

    costs: Terms = field(default_factory=dict)
    offers: dict[int, int] = field(default_factory=dict)
    sides: list[tuple[int, Terms, float]] = field(default_factory=list)
    """Each dual, with its row and what it is multiplied by in the dual objective."""

    def revenue(self, seller: Collection[int]) -> Terms:
        """What the market's prices pay a seller's columns, made linear by strong duality."""
        rents = {dual: side for dual, terms, side in self.sides if terms.keys() - set(seller)}
        return rents | {j: -cost for j, cost in self.costs.items() if j not in seller}


@contextmanager
def optimal(whole: Linear, dual_m: float) -> Iterator[Follower]:
    """The columns and rows written inside this block are a follower's, which must be optimal."""
    first_column, first_row, follower = len(whole.costs), len(whole.rows), Follower()
    yield follower
    columns = range(first_column, len(whole.costs))
    stationarity: dict[int, Terms] = {column: {} for column in columns}
    bounds = [(whole.bounds[j][0], {j: 1.0}, whole.bounds[j][1]) for j in columns]
    for lower, terms, upper in whole.rows[first_row:] + bounds:
        for side, sign in ((lower, 1), (upper, -1))[: 1 if lower == upper else 2]:
            if not math.isfinite(side):
                continue
            dual = whole.column() if lower == upper else whole.column(0, dual_m)
            if lower < upper:
                slack_m = min(upper - lower, _largest_slack(whole, terms, side, sign))
                _complementary(whole, terms, side, sign, dual, slack_m)
            follower.sides.append((dual, terms, sign * side))
            for column in terms.keys() & stationarity.keys():
                stationarity[column][dual] = sign * terms[column]
    for column, terms in stationarity.items():
        cost = follower.costs.get(column, 0.0)
        offer = {follower.offers[column]: -1.0} if column in follower.offers else {}
        whole.rows.append((cost, terms | offer, cost))


def _largest_slack(whole: Linear, terms: Terms, side: float, sign: int) -> float:
    ends = (max(sign * a * end for end in whole.bounds[j]) for j, a in terms.items() if a)
    return max(sum(ends) - sign * side, 0.0)


def _complementary(
    whole: Linear, terms: Terms, side: float, sign: int, dual: int, slack_m: float
) -> None:
    """The dual is zero unless the slack, `sign·(terms − side)`, is."""
    binds = whole.column(0, 1)
    whole.binaries.append(binds)
    slack = {column: sign * value for column, value in terms.items()}
    whole.rows.append((-math.inf, {dual: 1, binds: -whole.bounds[dual][1]}, 0))
    whole.rows.append((-math.inf, slack | {binds: slack_m}, slack_m + sign * side))
