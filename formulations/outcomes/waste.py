"""Where the linear program has thrown energy away as no real store, link or line can.

Nothing convex forbids it, and it pays wherever power is worth nothing or less.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from formulations import tolerances
from formulations.components.component import Participants
from formulations.offers import Floats
from formulations.outcomes.figures import Recorded, Solved
from formulations.outcomes.position import Position
from networks.errors import listed


def wasted(position: Position, figures: Solved | Recorded, probability: Floats) -> pd.DataFrame:
    """See `Outcome.waste`."""
    rows, total = {}, position.system.horizon.total
    for part in position.system.wasters:
        # Flows take long to read from a large model, and only the lines need them.
        own = isinstance(part, Participants)
        planned = part.waste(position.plan if own else figures.network) * position.traded
        real = part.waste(figures.delivered if own else figures.balancing_network)
        scheduled, by_scenario = (total(mw * (mw > tolerances.POWER)) for mw in (planned, real))
        mean, chance = probability @ by_scenario, probability @ (by_scenario > 0)
        for i in np.flatnonzero(scheduled + mean):
            rows[part.names[i]] = part.wastes_by, scheduled[i], mean[i], chance[i]
    columns = ["cause", "day_ahead", "balancing", "probability"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="name"), columns)


def waste_notes(waste: pd.DataFrame) -> Iterator[str]:
    for cause, rows in waste.groupby("cause", sort=False):
        scheduled, expected = rows["day_ahead"].sum(), rows["balancing"].sum()
        yield (
            f"The solution has {cause} ({listed(rows.index.tolist())}). That throws away "
            f"{scheduled:,.6g} MWh in the schedule and {expected:,.6g} MWh on average in "
            "balancing, so the real cost may be higher."
        )
