"""A case as some format gave it, before it is checked."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from networks.errors import Faults
from networks.scenarios import Scenarios
from networks.settings import Settings
from networks.tables.table import Table, TableReader


@dataclass(frozen=True, eq=False)
class Draft:
    """Raw tables by kind, and the faults found so far. With no `scenarios`, they will be drawn.

    `isolated` buses exist even if no line reaches them. `familiar` tables, the scenarios among
    them, come unchanged from another case, and have drawn their warnings already.
    """

    name: str
    tables: Mapping[str, Table]
    settings: Settings = field(default_factory=Settings)
    scenarios: Scenarios | TableReader | None = None
    faults: Faults = field(default_factory=Faults)
    isolated: tuple[str, ...] = ()
    familiar: Collection[str] = ()
