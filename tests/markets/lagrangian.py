"""The oracle's markets with each balance priced instead of enforced.

By weak duality such a minimum is at most the market's cost, and it is equal just if the prices
are optimal.
"""

import numpy as np

from tests.markets import oracle


def day_ahead(case, caps, prices):
    program = oracle.Program()
    oracle._day_ahead(program, case, caps, weight=1.0)
    _price(program, len(program.rows), prices[list(case.grid.buses)])
    return program.solve()[0]


def balancing(case, schedule, prices):
    program = _Priced(case, prices)
    x = {name: program.variable(mw, mw) for name, mw in schedule.items()}
    return oracle._with_balancing(program, case, lambda: x)


def both(case, forward, prices):
    program = _Priced(case, prices)
    x = oracle._day_ahead(program, case, case.wind["capacity"], weight=0.0)
    _price(program, len(program.rows), forward[list(case.grid.buses)])
    return oracle._with_balancing(program, case, lambda: x)


class _Priced(oracle.Program):
    """The balances of each scenario are the last of its rows."""

    def __init__(self, case, prices):
        super().__init__()
        self._prices = prices[list(case.grid.buses)].mul(case.scenarios.probability, axis=0)
        self._size = len(oracle._offers(case)) + len(case.lines) + len(case.grid.buses)

    def solve(self):
        last = len(self.rows)
        for k, prices in enumerate(self._prices.to_numpy()[::-1]):
            _price(self, last - k * self._size, prices)
        return super().solve()


def _price(program, end, prices):
    rows = slice(end - len(prices), end)
    for (terms, demand, _), price in zip(program.rows[rows], np.array(prices), strict=True):
        program.constant += price * demand
        for column, coefficient in terms:
            program.linear[column] -= price * coefficient
    del program.rows[rows]
