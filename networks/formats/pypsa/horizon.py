"""A network over the snapshots that are read, with each attribute as an array."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from networks import limits
from networks.errors import CaseError, Fault, listed, quoted
from networks.formats.rows import Floats
from networks.period_names import find_stretch, period_name, split_stretch
from networks.schema import names_index

NOMINAL = {
    **dict.fromkeys(("generators", "links", "storage_units"), "p_nom"),
    **dict.fromkeys(("lines", "transformers"), "s_nom"),
    "stores": "e_nom",
}


@dataclass(frozen=True, eq=False)
class Horizon:
    """`stretch` is the snapshots' positions. One `alone` is an hour, whatever its weighting."""

    network: Any
    source: str
    stretch: slice
    alone: bool
    dropped: Collection[str]
    _active: dict[str, pd.DataFrame] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.network.snapshots[self.stretch])

    def static(self, kind: str) -> pd.DataFrame:
        """The components that are in service, and not dropped."""
        if kind not in self._active:
            table = self.in_service(kind)
            self._active[kind] = table.iloc[:0] if kind in self.dropped else table
        return self._active[kind]

    def in_service(self, kind: str) -> pd.DataFrame:
        table: pd.DataFrame = getattr(self.network, kind, pd.DataFrame())
        return table[table["active"].astype(bool)] if "active" in table else table

    def series(self, kind: str, attribute: str, otherwise: float = np.nan) -> Floats:
        """An attribute by snapshot and component. Older PyPSA lacks some: those are `otherwise`."""
        table = self.static(kind)
        usual = table[attribute].to_numpy(float) if attribute in table else otherwise
        values = np.broadcast_to(usual, (len(self), len(table)))
        given = getattr(self.network, f"{kind}_t").get(attribute)
        if given is None or not (varying := table.index.isin(given.columns)).any():
            return values
        values = values.copy()
        values[:, varying] = given.iloc[self.stretch][table.index[varying]].to_numpy(float)
        return values

    def size(self, kind: str) -> Floats:
        """Each component's nominal capacity: the optimal one, where an expansion was solved."""
        table, nominal = self.static(kind), NOMINAL[kind]
        built = table[f"{nominal}_extendable"].astype(bool) & self.is_solved
        return table[nominal].mask(built, table[f"{nominal}_opt"]).to_numpy(float)

    def sized(self, kind: str, attribute: str) -> Floats:
        """An attribute per unit, times the size. None of an infinite size is nothing."""
        share = self.series(kind, attribute)
        return share * np.where(share == 0, 0.0, self.size(kind))

    @cached_property
    def is_solved(self) -> bool:
        return any((self.in_service(k)[f"{nom}_opt"] > 0).any() for k, nom in NOMINAL.items())

    def weighting(self, purpose: str) -> Floats:
        given = self.network.snapshot_weightings[purpose].to_numpy(float)[self.stretch]
        return np.ones(1) if self.alone else np.asarray(given)

    @cached_property
    def hours(self) -> Floats:
        """A store's level depends on the length of a period. Without one, only costs do."""
        stores = len(self.static("storage_units")) + len(self.static("stores"))
        hours = self.weighting("stores" if stores else "objective")
        if not (hours > 0).all():
            raise CaseError(Fault("a snapshot's weighting is not above 0. Remove it.", self.source))
        return hours

    def cost(self, kind: str, attribute: str = "marginal_cost") -> Floats:
        """A cost by snapshot, raised where the objective counts a snapshot for more hours."""
        return self.series(kind, attribute) * (self.weighting("objective") / self.hours)[:, None]

    @property
    def periods(self) -> "pd.Series[float] | None":
        names = snapshot_names(self.network.snapshots[self.stretch])
        return None if self.alone else pd.Series(self.hours, index=names)


def snapshot_names(snapshots: "pd.Index[Any]") -> "pd.Index[Any]":
    return names_index([period_name(snapshot) for snapshot in snapshots])


def choose_snapshots(network: Any, snapshot: Any, periods: str | None, source: str) -> slice:
    """The positions of one snapshot, of a stretch, or of all."""
    snapshots = network.snapshots
    if snapshot is not None and periods is not None:
        raise CaseError("Give either one snapshot, or a stretch of periods, but not both.")
    if snapshot is not None:
        position = _position(snapshots, snapshot, source)
        return slice(position, position + 1)
    stretch = find_stretch(*split_stretch(periods or ".."), snapshot_names(snapshots))
    count = stretch.stop - stretch.start
    components = sum(len(getattr(network, kind)) for kind in (*NOMINAL, "loads"))
    if count > limits.MAX_PERIODS or count * components > limits.MAX_NETWORK_CELLS:
        size = f"has {components:,} components over {count:,} snapshots, which is over the limit."
        raise CaseError(Fault(f"{size} Take a stretch with --periods FIRST..LAST.", source))
    return stretch


def _position(snapshots: "pd.Index[Any]", wanted: Any, source: str) -> int:
    labels, text = [str(label) for label in snapshots], str(wanted)
    if text in labels:
        return labels.index(text)
    if text.isdecimal() and snapshots.dtype.kind not in "iu" and int(text) < len(snapshots):
        return int(text)
    with suppress(ValueError):
        # Only year first: 01/02/2030 is two different days.
        return snapshots.tolist().index(pd.to_datetime(text, format="ISO8601"))
    advice = f"Choose one with --snapshot (snapshot= in Python): {listed(labels, 3)}."
    raise CaseError(Fault(f"has no snapshot {quoted(wanted)}. {advice}", source))
