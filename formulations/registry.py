"""The built-in designs by name. Each is a function of that name, and one line here.

A module is imported only when it is used, so the command's help can read these names for free.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from formulations.designs import Design

MAIN_DESIGNS = ("conventional", "stochastic", "improved")
_MODULES = {
    "conventional": "formulations.designs.conventional",
    "stochastic": "formulations.designs.stochastic",
    "improved": "formulations.designs.improved",
    "crps": "formulations.designs.crps",
    "virtual": "formulations.bidding",
    "setpoint": "formulations.designs.setpoint",
    "reserves": "formulations.designs.reserves",
    "zonal": "formulations.designs.zonal",
    "transfers": "formulations.designs.zonal",
    "siting": "formulations.leaders.siting",
    "offers": "formulations.leaders.price_offers",
}


def load_engine() -> None:
    """It comes before Pyomo and scipy, since it keeps the one from loading all of the other."""
    import_module("bilevel.core")


class _Designs(Mapping[str, "Design"]):
    def __getitem__(self, name: str) -> Design:
        load_engine()
        design: Design = getattr(import_module(_MODULES[name]), name)
        return design

    def __iter__(self) -> Iterator[str]:
        return iter(_MODULES)

    def __len__(self) -> int:
        return len(_MODULES)

    def __or__(self, others: Mapping[str, Design]) -> dict[str, Design]:
        return {**self, **others}

    def __repr__(self) -> str:
        return f"DESIGNS({', '.join(self)})"


DESIGNS: Mapping[str, Design] = _Designs()
