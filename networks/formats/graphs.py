"""Cases as networkx graphs, and back."""

from collections.abc import Iterator, Mapping
from typing import Any

import networkx as nx
import pandas as pd

from networks.case import Case
from networks.errors import CaseError, Fault, Faults, closest, quoted
from networks.schema import PARTICIPANTS, SCHEMA, WIDE_TABLES
from networks.settings import SETTINGS
from networks.tables.cells import as_text

# Tables that belong to no one bus or line are attributes of the graph.
_WHOLE_TABLES = ("links", *WIDE_TABLES)
_PHYSICS = ("reactance", "capacity", "shift", "min_angle", "max_angle", "resistance")
# How alike an attribute must be to one of ours to count as a slip, not as the graph's own affair.
_SLIP = 0.8


def to_networkx(case: Case) -> "nx.MultiDiGraph[str]":
    """The whole case as a new graph, which `from_networkx` turns back.

    Each line is an edge from its from_bus, keyed by its name, with its columns as attributes. Each
    bus has `units`, `loads`, `wind` and `storage`, which map names to columns, and any `zone`. The
    settings, the other tables and scenarios that were not drawn are attributes of the graph.
    """
    graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
    graph.graph.update({key: getattr(case, key) for key in ("name", *SETTINGS)})
    graph.graph.update({k: getattr(case, k).copy() for k in _WHOLE_TABLES if len(getattr(case, k))})
    if not case.drawn:
        graph.graph["scenarios"] = case.scenarios.to_frame()
    graph.add_nodes_from((bus, {kind: {} for kind in PARTICIPANTS}) for bus in case.grid.buses)
    for kind in PARTICIPANTS:
        for name, row in getattr(case, kind).to_dict("index").items():
            graph.nodes[row.pop("bus")][kind][name] = row
    for bus, zone in case.buses["zone"].items():
        graph.nodes[str(bus)].update({"zone": zone} if zone else {})
    for name, line in case.lines.to_dict("index").items():
        physics: dict[str, Any] = {column: line[column] for column in _PHYSICS}
        graph.add_edge(line["from_bus"], line["to_bus"], name, **physics)
    return graph


def from_networkx(graph: "nx.Graph[Any]", **tables: Any) -> Case:
    """A case from any kind of graph whose edges have a `reactance`, laid out as by `to_networkx`.

    Keywords are those of `Case.from_tables`, and take the place of what the graph holds: a bare
    grid needs only `units=` and `loads=`. Attributes that mean nothing here are passed over.
    """
    if not isinstance(graph, nx.Graph):
        raise CaseError(f"Expected a networkx graph, not a {type(graph).__name__}.")
    faults = Faults()
    given = {k: graph.graph[k] for k in ("name", "scenarios", *SETTINGS) if k in graph.graph}
    given |= {k: t for k in _WHOLE_TABLES if isinstance(t := graph.graph.get(k), pd.DataFrame)}
    zones = [as_text(data.get("zone")) for _, data in graph.nodes(data=True)]
    given["buses"] = pd.DataFrame({"name": [as_text(node) for node in graph], "zone": zones})
    given["lines"] = pd.DataFrame(_lines(graph, faults), dtype=object)
    for kind in PARTICIPANTS:
        given[kind] = pd.DataFrame(_participants(graph, kind, faults), dtype=object)
    faults.raise_any()
    return Case.from_tables(**given | tables)


def _lines(graph: Any, faults: Faults) -> Iterator[dict[str, Any]]:
    edges = graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True)
    for number, (start, end, *key, data) in enumerate(edges, start=1):
        place = f"edge {quoted(start)} to {quoted(end)}"
        for attribute in data.keys() - {column.name for column in SCHEMA["lines"]}:
            if meant := closest(str(attribute), _PHYSICS, _SLIP):
                faults.add(Fault(f"has {quoted(attribute)}. Did you mean {meant!r}?", place))
        if "reactance" not in data:
            faults.add(Fault("has no 'reactance'.", place))
        if not graph.is_directed() and _has_direction(data):
            faults.add(Fault("has a shift or uneven angle limits. Use a directed graph.", place))
        name = data.get("name", key[0] if key and isinstance(key[0], str) else f"L{number}")
        physics = {column: data[column] for column in _PHYSICS if column in data}
        yield {"name": name, "from_bus": as_text(start), "to_bus": as_text(end), **physics}


def _has_direction(edge: Mapping[str, Any]) -> bool:
    least, most = edge.get("min_angle", -float("inf")), edge.get("max_angle", float("inf"))
    return bool(edge.get("shift")) or not (isinstance(most, int | float) and least == -most)


def _participants(graph: "nx.Graph[Any]", kind: str, faults: Faults) -> Iterator[dict[str, Any]]:
    for node, data in graph.nodes(data=True):
        here = data.get(kind, {})
        if isinstance(here, Mapping) and all(isinstance(row, Mapping) for row in here.values()):
            yield from ({**row, "name": name, "bus": as_text(node)} for name, row in here.items())
        else:
            layout = f"{kind!r} must map each name to its columns, as {{'A': {{'capacity': 50}}}}."
            faults.add(Fault(layout, f"node {quoted(node)}"))
