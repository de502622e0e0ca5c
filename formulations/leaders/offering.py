"""Owners' price offers, beside the market at honest ones."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bilevel import Status
from formulations.components.system import names
from formulations.horizon import Labelled, Mask
from formulations.leaders.auction import Auction, Clearing
from formulations.leaders.study import proof_of, save_study
from formulations.outcomes.outcome import Outcome, balance
from formulations.outcomes.saving import framed
from formulations.outcomes.summary import plain
from networks import Case


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Offering:
    """The `offers` of one `owner`, or of all owners in equilibrium if that is None.

    Profits are those of the day-ahead market, at true costs, over the whole horizon. For one owner,
    `bound` is the most that any offers could earn. In an equilibrium, `deviations` are the most
    that each owner could gain by other offers, `bound` is None, and `gap` is the largest such gain
    as a share of that owner's profit.
    """

    owner: str | None
    status: Status
    bound: float | None
    gap: float | None
    deviations: Mapping[str, float] | None = None
    seconds: float = 0.0
    interrupted: bool = False
    notes: tuple[str, ...] = ()
    _auction: Auction
    _plant: Mapping[str, Mask]
    _strategic: Clearing
    _honest: Clearing

    @property
    def case(self) -> Case:
        return self._auction.case

    @property
    def price_cap(self) -> float:
        return self._auction.price_cap

    @property
    def offers(self) -> Labelled:
        """The price asked by each of the owners' units, farms and stores."""
        theirs, system = np.any(list(self._plant.values()), axis=0), self._auction.system
        offers = self._strategic.offers[:, theirs]
        return system.horizon.labelled(offers, names(system.sellers)[theirs], "offers")

    @property
    def profits(self) -> pd.DataFrame:
        """By owner: its `profit`, its `honest_profit` if all offered costs, and the `gain`."""
        rows = {
            owner: [each.profits[plant].sum() for each in (self._strategic, self._honest)]
            for owner, plant in self._plant.items()
        }
        table = pd.DataFrame(
            rows.values(), pd.Index(rows, name="owner"), ["profit", "honest_profit"]
        )
        return table.assign(gain=table["profit"] - table["honest_profit"])

    @property
    def profit(self) -> Any:
        """The owner's, or in an equilibrium a Series by owner."""
        return self._of_owners("profit")

    @property
    def honest_profit(self) -> Any:
        return self._of_owners("honest_profit")

    @property
    def gain(self) -> Any:
        return self._of_owners("gain")

    @property
    def consumer_cost(self) -> float:
        """What loads pay a day ahead."""
        return self._strategic.consumer_cost

    @property
    def honest_consumer_cost(self) -> float:
        return self._honest.consumer_cost

    @property
    def schedule(self) -> Labelled:
        return self._strategic.position.schedule

    @property
    def prices(self) -> Labelled:
        """By bus. Where several clear the market, they are some that suit the owner."""
        return self._prices(self._strategic)

    @property
    def honest_prices(self) -> Labelled:
        return self._prices(self._honest)

    @cached_property
    def outcome(self) -> Outcome:
        """This schedule at these prices, balanced in every scenario, with the whole settlement.

        Raises `NoSolution` if a scenario cannot be balanced.
        """
        position = replace(self._strategic.position, added_cost=self._auction.system.reserve_cost)
        return balance(self.case, "offers", position, position, self._strategic.figures)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values for strict JSON."""
        keys = (
            *("owner", "price_cap", "offers", "profit", "honest_profit", "gain", "deviations"),
            *("consumer_cost", "honest_consumer_cost", "schedule", "prices", "honest_prices"),
        )
        figures = {key: getattr(self, key) for key in keys}
        return dict(plain({"case": self.case.name} | figures | proof_of(self)))

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the outcome, with the offers and these figures. `load_outcome` reads the market."""
        tables = {"offers": framed(self.offers, "offer")}
        return save_study(self.outcome, self.to_dict(), tables, folder, overwrite)

    def __repr__(self) -> str:
        return f"Offering({self.case.name!r}, status={str(self.status)!r})\n{self.profits}"

    def _of_owners(self, column: str) -> Any:
        by_owner = self.profits[column]
        return by_owner if self.owner is None else float(by_owner[self.owner])

    def _prices(self, clearing: Clearing) -> Labelled:
        system = self._auction.system
        buses = pd.Index(system.buses, name="bus")
        return system.horizon.labelled(clearing.figures.prices, buses, "prices")
