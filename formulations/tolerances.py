"""Every numerical tolerance of the market designs, each with its reason."""

POWER = 1e-4
"""MW. A smaller difference is a solver's rounding: no market is metered to 100 W."""

PRICE = 1e-5
"""Per MWh. An offer this near its price is at the margin; duals are good to about 1e-7."""

SAME_PRICE = 1e-7
"""Prices within this share of the largest are one: it is the certificates' tolerance."""

MONEY = 1e-5
"""A loss counts when it passes this share of the sums that it is the difference of.

That is ten times the default gap, within which a schedule and its prices need not quite agree.
"""

SAME_COST = 1e-7
"""Two day-ahead costs within this share are one: it is the solvers' own feasibility tolerance."""

SCORE = 1e-12
"""Per unit of capacity. Scores are sums of terms near 1, so a smaller excess is rounding."""

TIE = 1e-5
"""An offer ties if it can move this share of the largest schedule. A solver's slack buys less."""

IMBALANCE = 1e-7
"""MW. An imbalance that makes a market infeasible is at least a solver's feasibility tolerance."""

METERING = 0.05
"""Per unit of capacity. A farm's own consumption, or a gust, takes its meter this far outside."""

RESIZE = 1e-7
"""A farm is resized by this share to find the tied prices that suit it best, or worst.

That is far above a traced path's rounding, and below what any reported figure resolves.
"""

SAME_QUANTITY = 1e-5
"""Per unit of capacity. A breakpoint that moves less when a farm is resized is the same one."""

SAME_PROFIT = 1e-6
"""Two profits or costs within this share of the sums behind them agree: it is the default gap."""

SAME_PROBABILITY = 1e-6
"""Probabilities may miss their sum by this much, as those rounded for a file do."""

SAME_REPORT = 1e-4
"""A best report is sought until the probabilities left in doubt add up to less than this."""

NOISE = 1e-10
"""Traced profits, costs or duals that differ by this share are equal but for rounding."""

LOSS_ESTIMATE = 0.25
"""Losses reckoned on a lossless power flow are within this share of the market's own."""
