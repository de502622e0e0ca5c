"""The DC model of a grid."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

if TYPE_CHECKING:
    import networkx as nx

_DIGITS = re.compile(r"([0-9]+)")


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """Buses and lines, as the DC power flow sees them.

    `lines` has the columns from_bus, to_bus, susceptance (MW/rad), shift (rad), min_flow and
    max_flow (MW, from the rating and the angle limits, infinite for none) and zero_reactance.
    The flow from `from_bus` is susceptance × (its angle − the angle of `to_bus` − shift). A line of
    zero reactance instead holds that bracket at zero and carries any flow within its limits; its
    susceptance is given as 0.
    """

    buses: tuple[str, ...]
    lines: pd.DataFrame

    @cached_property
    def graph(self) -> "nx.MultiGraph[str]":
        """A frozen graph of the buses, with an edge for each line, keyed by its name."""
        import networkx as nx  # Slow to import, and no clearing needs it.

        graph: nx.MultiGraph[str] = nx.MultiGraph()
        graph.add_nodes_from(self.buses)
        lines: dict[Any, Any] = self.lines.to_dict("index")
        for name, line in lines.items():
            graph.add_edge(line["from_bus"], line["to_bus"], name, **line)
        nx.freeze(graph)
        return graph

    @cached_property
    def islands(self) -> tuple[tuple[str, ...], ...]:
        """The groups of buses that lines connect."""
        from scipy import sparse

        place = pd.Index(self.buses).get_indexer
        ends = place(pd.Index(self.lines["from_bus"])), place(pd.Index(self.lines["to_bus"]))
        links = sparse.coo_array((np.ones(len(self.lines)), ends), shape=(len(self.buses),) * 2)
        islands: dict[int, list[str]] = {}
        labels = sparse.csgraph.connected_components(links, directed=False)[1]
        for bus, label in zip(self.buses, labels.tolist(), strict=True):
            islands.setdefault(label, []).append(bus)
        return tuple(map(tuple, islands.values()))

    @property
    def references(self) -> tuple[str, ...]:
        """The bus of each island whose angle is zero. No cost, flow or price depends on it."""
        return tuple(island[0] for island in self.islands)

    def __repr__(self) -> str:
        return (
            f"Grid(buses={len(self.buses)}, lines={len(self.lines)}, islands={len(self.islands)})"
        )


def build_grid(buses: Iterable[str], lines: pd.DataFrame, base_mva: float) -> Grid:
    least, greatest = flow_limits(lines, base_mva)
    reactance = lines["reactance"].to_numpy()
    physics = {
        "from_bus": lines["from_bus"],
        "to_bus": lines["to_bus"],
        "susceptance": _susceptance(reactance, base_mva),
        "shift": np.radians(lines["shift"].to_numpy()),
        "min_flow": least,
        "max_flow": greatest,
        "zero_reactance": reactance == 0,
    }
    return Grid(tuple(buses), pd.DataFrame(physics, index=lines.index))


def natural_order(names: Iterable[str]) -> list[str]:
    """Sorted as people count: bus 2 comes before bus 10."""

    def key(name: str) -> tuple[list[Any], str]:
        parts: list[Any] = _DIGITS.split(name)
        parts[1::2] = [(len(digits.lstrip("0")), digits.lstrip("0")) for digits in parts[1::2]]
        return parts, name

    return sorted(names, key=key)


def _susceptance(reactance: NDArray[np.float64], base_mva: float) -> NDArray[np.float64]:
    with np.errstate(over="ignore"):
        return base_mva / np.where(reactance == 0, np.inf, reactance)


def flow_limits(
    lines: Mapping[str, Any] | pd.DataFrame, base_mva: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The least and greatest flow on each line. They cross if no flow is allowed."""
    reactance, capacity, shift, min_angle, max_angle = (
        np.asarray(lines[column], dtype=float)
        for column in ("reactance", "capacity", "shift", "min_angle", "max_angle")
    )
    below, above = np.radians(min_angle - shift), np.radians(max_angle - shift)
    with np.errstate(invalid="ignore", over="ignore"):
        ends = _susceptance(reactance, base_mva) * np.array([below, above])
    # With no reactance the angle is the shift, whatever the flow: all flows pass, or none.
    open_to = np.where((below > 0) | (above < 0), -np.inf, np.inf)
    least = np.where(reactance == 0, -open_to, ends.min(axis=0))
    greatest = np.where(reactance == 0, open_to, ends.max(axis=0))
    return np.maximum(least, -capacity), np.minimum(greatest, capacity)
