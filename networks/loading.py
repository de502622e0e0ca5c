"""Cases from disk."""

import tomllib
from os import PathLike
from pathlib import Path

from networks import bundled
from networks.case import Case, assemble
from networks.errors import CaseError, Faults
from networks.schema import SCHEMA
from networks.settings import Settings, read_settings
from networks.tables import read_table


def load_case(
    source: str | PathLike[str],
    *,
    scenarios: str | PathLike[str] | None = None,
    samples: int | None = None,
    seed: int | None = None,
    dc_model: str = "matpower",
) -> Case:
    """Read a case folder or a bundled case."""
    folder = bundled.FOLDER / str(source) if str(source) in bundled.CASES else Path(source)
    if not folder.is_dir():
        raise CaseError(f"{source}: no such case.")
    faults = Faults()
    toml = folder / "case.toml"
    given = tomllib.loads(toml.read_text("utf-8")) if toml.exists() else {}
    drawing = {k: v for k, v in {"samples": samples, "seed": seed}.items() if v is not None}
    settings = Settings(**read_settings(given | drawing, "", faults))
    tables = {
        kind: read_table(folder / f"{kind}.csv", [column.name for column in columns])
        for kind, columns in SCHEMA.items()
        if (folder / f"{kind}.csv").exists()
    }
    if scenarios is None and not drawing and (folder / "scenarios.csv").exists():
        scenarios = folder / "scenarios.csv"
    table = None if scenarios is None else read_table(scenarios)
    return assemble(folder.name, tables, table, settings, faults)
