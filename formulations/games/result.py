"""A farm's best quantity, with what it earns there and what that costs the system."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeAlias, TypedDict

import pandas as pd

from bilevel import Status
from formulations.outcomes.joining import joined
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.summary import plain
from networks import Case

Megawatts: TypeAlias = Any
"""A number, or for a case with periods a Series by period."""

_QUANTITIES = ("quantity", "sure_quantity", "system_quantity", "honest_quantity")
_TOTALS = (
    *("profit", "worst_profit", "sure_profit", "honest_profit"),
    *("surplus", "system_surplus", "honest_surplus"),
)
_WORST_FIRST = (Status.UNKNOWN, Status.UNBOUNDED, Status.FEASIBLE, Status.OPTIMAL)


class Honest(TypedDict):
    """A strategy's baseline."""

    honest_quantity: float
    honest_profit: float
    honest_surplus: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Strategy:
    """A farm's best `quantity` in MW, and its expected `profit` when tied prices go its way.

    With a `price_tie`, other prices clear the market too, and the worst of them leave it
    `worst_profit`. At `sure_quantity` it gets `sure_profit` whichever are chosen. A surplus is
    minus the expected cost. `outcome` is the market cleared afresh at `quantity`.

    The honest figures are those of the market as `clear` gives it, and NaN if that has no solution.
    With periods, each quantity is a Series, and each profit and surplus a total over the horizon.
    """

    farm: str
    market: str
    status: Status
    verified: bool
    quantity: Megawatts
    profit: float
    price_tie: bool
    worst_profit: float
    sure_quantity: Megawatts
    sure_profit: float
    surplus: float
    system_quantity: Megawatts
    system_surplus: float
    honest_quantity: Megawatts = math.nan
    honest_profit: float = math.nan
    honest_surplus: float = math.nan
    seconds: float = 0.0
    interrupted: bool = False
    notes: tuple[str, ...]
    outcome: Outcome
    curves: pd.DataFrame
    """Points to join by lines. A jump is two rows, and a NaN row is a stretch that cannot clear."""
    periods: Mapping[str, Strategy] = field(default_factory=dict)
    """Each period's own strategy, per hour, if the case has periods."""

    @property
    def welfare_loss(self) -> float:
        """The surplus that is lost by the farm's choosing the quantity."""
        return max(self.system_surplus - self.surplus, 0.0)

    @property
    def gain(self) -> float:
        """What the farm earns beyond its honest profit."""
        return self.profit - self.honest_profit

    def to_dict(self) -> dict[str, Any]:
        """All but the outcome, curves and periods, for strict JSON: None for what is not finite."""
        names = [p.name for p in fields(self) if p.name not in ("outcome", "curves", "periods")]
        document = {name: plain(getattr(self, name)) for name in [*names, "welfare_loss", "gain"]}
        return {"case": self.outcome.case.name, **document, "status": str(self.status)}

    def __repr__(self) -> str:
        extent = (
            f"periods={len(self.periods)}" if self.periods else f"quantity={self.quantity:.10g}"
        )
        return (
            f"Strategy({self.farm!r}, {self.market!r}, status={str(self.status)!r}, {extent}, "
            f"profit={self.profit:.10g})"
        )


def over_periods(case: Case, hours: Sequence[Strategy]) -> Strategy:
    """Independent periods' strategies as one."""
    index = case.periods.index.rename("period")
    periods = dict(zip(index, hours, strict=True))
    figures: dict[str, Any] = {
        name: pd.Series([getattr(hour, name) for hour in hours], index, name=name)
        for name in _QUANTITIES
    }
    figures |= {name: float(case.hours @ [getattr(h, name) for h in hours]) for name in _TOTALS}
    return Strategy(
        farm=hours[0].farm,
        market=hours[0].market,
        status=min((hour.status for hour in hours), key=_WORST_FIRST.index),
        verified=all(hour.verified for hour in hours),
        price_tie=any(hour.price_tie for hour in hours),
        notes=tuple(dict.fromkeys(note for hour in hours for note in hour.notes)),
        outcome=joined(case, [hour.outcome for hour in hours]),
        curves=pd.concat({name: hour.curves for name, hour in periods.items()}, names=["period"]),
        periods=periods,
        **figures,
    )
