"""Balance and settle a schedule that was made elsewhere."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from formulations import tolerances
from formulations.errors import DesignError, require_case
from formulations.forecasts.reports import wind_caps
from formulations.offers import ByName, Floats, Offers, numbers_by_name, virtual_bid
from formulations.outcomes.figures import Given
from formulations.outcomes.outcome import Outcome, balance
from formulations.outcomes.position import Position
from networks import Case
from networks.errors import listed, quoted


def evaluate(
    case: Case,
    schedule: ByName,
    *,
    prices: ByName | None = None,
    balancing_prices: pd.DataFrame | None = None,
    virtual_bids: ByName | None = None,
    caps: ByName | None = None,
) -> Outcome:
    """The outcome of a `schedule`: the MW of every unit, elastic load and farm.

    Settlement needs the day-ahead `prices` by bus. `balancing_prices`, by scenario and bus,
    replace those of each scenario cleared alone. `virtual_bids` are MW sold a day ahead by bus,
    and `caps` what the farms offered, if less than their capacity. Raises `NoSolution` if a
    scenario cannot be balanced.
    """
    started = time.perf_counter()
    require_case(case)
    buses, offers = case.grid.buses, Offers.of(case)
    if virtual_bids is not None:
        sold = numbers_by_name(virtual_bids, buses, "bus", "virtual bid")
        offers = replace(offers, virtual=tuple(virtual_bid(bus, mw) for bus, mw in sold.items()))
    limits = {farm.name: farm.maximum for farm in offers.farms}
    if caps is not None:
        limits |= {j: cap for j, cap in wind_caps(case, caps).items() if j in caps}
    position = Position(offers, _output(offers, schedule), limits, {}, traded=True, auctioned=False)
    forward = np.full(len(buses), np.nan)
    if prices is not None:
        forward = np.array(_all_of(prices, list(buses), "bus", "price"))
    real_time = None if balancing_prices is None else _price_table(case, balancing_prices)
    outcome = balance(case, "given", position, position, Given(case, position, forward), real_time)
    notes = (*outcome.notes, *_unmet_demand(case, position))
    return replace(outcome, notes=notes, seconds=time.perf_counter() - started)


def _unmet_demand(case: Case, position: Position) -> Iterator[str]:
    """A note for each island whose schedule no day-ahead market would have cleared."""
    island = {bus: buses[0] for buses in case.grid.islands for bus in buses}
    excess = dict.fromkeys(case.grid.references, 0.0)
    for offer, output in zip(position.offers, position.output.tolist(), strict=True):
        excess[island[offer.bus]] += output
    for bus, mw in excess.items():
        if abs(mw) > tolerances.POWER:
            yield (
                f"The schedule does not meet demand a day ahead: it is {abs(mw):,.6g} MW "
                f"{'over' if mw > 0 else 'short'}, which the flows put at bus {quoted(bus)}."
            )


def _all_of(given: ByName, names: list[str], what: str, of: str) -> list[float]:
    numbers = numbers_by_name(given, names, what, of)
    if missing := [name for name in names if name not in numbers]:
        raise DesignError(f"There is no {of} for {listed(missing)}. Give one for every {what}.")
    return [numbers[name] for name in names]


def _output(offers: Offers, schedule: ByName) -> Floats:
    """Everyone's signed output, from a schedule that is checked against their limits."""
    names = [offer.name for offer in offers.scheduled]
    amounts = _all_of(schedule, names, "unit, elastic load or farm", "schedule")
    for offer, amount in zip(offers.scheduled, amounts, strict=True):
        least, most = sorted(offer.sign * end + 0.0 for end in (offer.minimum, offer.maximum))
        if not least - tolerances.POWER <= amount <= most + tolerances.POWER:
            raise DesignError(
                f"{offer.name!r} is scheduled for {amount:g} MW, outside its limits of {least:g} "
                f"and {most:g} MW."
            )
    return offers.signed_output(amounts)


def _price_table(case: Case, prices: pd.DataFrame) -> Floats:
    labelled = prices.rename(index=str, columns=str)
    table = labelled.reindex(case.scenarios.probability.index, columns=case.grid.buses)
    if not np.isfinite(values := table.to_numpy(float)).all():
        raise DesignError(
            "Balancing prices need a number for every scenario (the index) and bus (the columns)."
        )
    return values
