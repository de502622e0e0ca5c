"""The built-in designs by name. `clear`, the studies and the command's help all read them here."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

from formulations.bidding import virtual
from formulations.designs import (
    Design,
    conventional,
    crps,
    improved,
    reserves,
    setpoint,
    stochastic,
    transfers,
    zonal,
)
from formulations.leaders.price_offers import offers
from formulations.leaders.siting import siting

DESIGNS: Mapping[str, Design] = MappingProxyType(
    {
        design.__name__: design
        for design in (
            *(conventional, stochastic, improved, crps, virtual, setpoint),
            *(reserves, zonal, transfers, siting, offers),
        )
    }
)
