"""Where the linear program has thrown energy away as no real store, link or line can.

Nothing convex forbids it, and it pays wherever power is worth nothing or less.
"""

from __future__ import annotations

from collections.abc import Iterator

from formulations import tolerances
from formulations.components.system import merged
from formulations.outcomes.figures import Solved
from networks.errors import quoted

_NAMED = 3


def waste_notes(figures: Solved) -> Iterator[str]:
    """A note for each kind of component that does so, naming those that waste the most."""
    position, probability = figures.position, figures.case.scenarios.probability.to_numpy()
    horizon = position.system.horizon
    for part in (part for part in position.system.components if part.wastes_by):
        planned = part.waste(merged([position.plan, figures.network])) * position.traded
        real = part.waste(merged([figures.delivered, figures.balancing_network]))
        planned, real = (mw * (mw > tolerances.POWER) for mw in (planned, real))
        scheduled, by_scenario = horizon.total(planned), horizon.total(real)
        worst = scheduled + by_scenario.max(axis=0)
        culprits = [i for i in (-worst).argsort(kind="stable") if worst[i]]
        if not culprits:
            continue
        more = f" and {len(culprits) - _NAMED:,} more" if len(culprits) > _NAMED else ""
        who = ", ".join(quoted(part.names[i]) for i in culprits[:_NAMED]) + more
        yield (
            f"{part.wastes_by} ({who}). That throws away {scheduled.sum():,.4g} MWh in the "
            f"schedule, and {probability @ by_scenario.sum(axis=1):,.4g} MWh on average in "
            f"balancing, in {by_scenario.any(axis=1).sum():,} of {len(probability):,} scenarios. "
            "The real cost may be higher."
        )
