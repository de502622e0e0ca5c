"""A farm's best quantity, with what it earns there and what that costs the system."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from bilevel import Status
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.summary import plain


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Strategy:
    """A farm's best `quantity` in MW, and its expected `profit` when tied prices go its way.

    With a `price_tie`, other prices clear the market too, and the worst of them leave it
    `worst_profit`. At `sure_quantity` it gets `sure_profit` whichever are chosen. A surplus is
    minus the expected cost. `outcome` is the market cleared afresh at `quantity`.
    """

    farm: str
    market: str
    status: Status
    verified: bool
    quantity: float
    profit: float
    price_tie: bool
    worst_profit: float
    sure_quantity: float
    sure_profit: float
    surplus: float
    system_quantity: float
    system_surplus: float
    seconds: float = 0.0
    interrupted: bool = False
    notes: tuple[str, ...]
    outcome: Outcome
    curves: pd.DataFrame
    """Points to join by lines. A jump is two rows, and a NaN row is a stretch that cannot clear."""

    @property
    def welfare_loss(self) -> float:
        """The surplus that is lost by the farm's choosing the quantity."""
        return max(self.system_surplus - self.surplus, 0.0)

    def to_dict(self) -> dict[str, Any]:
        """All but the outcome and curves, for strict JSON: None for what is not finite."""
        names = [part.name for part in fields(self) if part.name not in ("outcome", "curves")]
        document = {name: plain(getattr(self, name)) for name in [*names, "welfare_loss"]}
        return {"case": self.outcome.case.name, **document, "status": str(self.status)}

    def __repr__(self) -> str:
        return (
            f"Strategy({self.farm!r}, {self.market!r}, status={str(self.status)!r}, "
            f"quantity={self.quantity:.10g}, profit={self.profit:.10g})"
        )
