"""A case from wherever it is kept."""

import dataclasses
import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from networks import bundled
from networks.case import Case, assemble, scenario_source, warn_if_uncertainty_is_lost
from networks.draft import Draft
from networks.errors import CaseError, Fault, listed, quoted, suggestion, warn
from networks.formats import matpower, native, pypsa
from networks.period_names import split_stretch
from networks.scenarios import Scenarios
from networks.settings import read_settings
from networks.tables import header_key
from networks.tables.files import TEXT_SUFFIXES, WORKBOOK_SUFFIXES
from networks.tables.staging import PathLike

_KINDS = "a folder of tables, an .xlsx workbook, a MATPOWER .m file or a PyPSA .nc file"


def load_case(
    source: PathLike,
    *,
    scenarios: PathLike | pd.DataFrame | Scenarios | None = None,
    samples: int | None = None,
    seed: int | None = None,
    dc_model: str | None = None,
    snapshot: Any = None,
    drop: Collection[str] = (),
    periods: str | None = None,
    loss_pieces: int | None = None,
) -> Case:
    """Read and check a case. A `CaseError` lists all that is wrong with it.

    `source` is a case folder, a workbook, a MATPOWER file, a saved PyPSA network, or the name of
    a bundled case. `scenarios` replace the case's own. Giving `samples` or `seed` draws them
    afresh from the farms' distributions instead.

    `dc_model` says how MATPOWER branches become lines: "matpower" (the default) or
    "powermodels". `snapshot` picks one of a PyPSA network's. `drop` names what to leave out of
    either kind of file, where it has something that a case cannot hold.

    `periods` takes a stretch, as "FIRST..LAST". `loss_pieces` replaces that setting.
    """
    drawing = {key: n for key, n in {"samples": samples, "seed": seed}.items() if n is not None}
    if scenarios is not None and samples is not None:
        raise CaseError("Give either scenarios, or a number of samples to draw, but not both.")
    if dc_model is not None and dc_model not in matpower.DC_MODELS:
        choices = listed(matpower.DC_MODELS)
        raise CaseError(f"{quoted(dc_model)} is not a DC model. Choose from {choices}.")
    draft = _read(_locate(source), dc_model, snapshot, drop)
    given = drawing | ({} if loss_pieces is None else {"loss_pieces": loss_pieces})
    settings = dataclasses.replace(draft.settings, **read_settings(given, "", draft.faults))
    draft = dataclasses.replace(draft, settings=settings)
    case = assemble(draft) if scenarios is None and not drawing else _redrawn(draft, scenarios)
    return case if periods is None else case.between(*split_stretch(periods))


def _redrawn(draft: Draft, scenarios: PathLike | pd.DataFrame | Scenarios | None) -> Case:
    """The draft's case with these scenarios, or else with drawn ones, in place of its own."""
    case = assemble(dataclasses.replace(draft, scenarios=scenario_source(scenarios)))
    if case.drawn and callable(draft.scenarios):
        # The table is not used, so its faults do not matter.
        with suppress(CaseError):
            columns = set(map(header_key, draft.scenarios(case.wind.index.tolist()).header))
            names = [*case.loads.index, *case.units.index]
            warn_if_uncertainty_is_lost(
                case, [name for name in names if header_key(name) in columns]
            )
    return case


def _locate(source: PathLike) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise CaseError(
            f"load_case takes a path or a name, not a {type(source).__name__}. For objects, see "
            "Case.from_tables, from_pypsa and from_networkx."
        )
    path = Path(source)
    if str(source) in bundled.CASES:
        # A folder of results is often named after its case, and must not hide it.
        if not native.holds_case(path):
            return bundled.FOLDER / path
        warn(f"Reading the folder {quoted(source)} here, not the bundled case of that name.")
    if not source or not os.path.exists(path):  # noqa: PTH110 (Path's own raises for a long name)
        hint = suggestion(str(source), bundled.CASES) or f" A case is {_KINDS}, or a bundled name."
        raise CaseError(Fault(f"no such file, folder or bundled case.{hint}", str(source)))
    return path


def _read(path: Path, dc_model: str | None, snapshot: Any, drop: Collection[str]) -> Draft:
    suffix = "" if path.is_dir() else path.suffix.lower()
    if dc_model not in (None, "matpower") and suffix != ".m":
        warn(Fault("is not a MATPOWER file, so the DC model changes nothing.", str(path)))
    if pypsa.is_network(path):
        return pypsa.read(path, snapshot, drop)
    if snapshot is not None:
        raise CaseError(Fault("is not a PyPSA network, so it has no snapshots.", str(path)))
    if suffix == ".m":
        return matpower.read(path, dc_model or "matpower", drop)
    if drop:
        raise CaseError(Fault("is not a MATPOWER or PyPSA file: nothing to drop.", str(path)))
    if path.is_dir():
        return native.read_folder(path)
    if suffix in WORKBOOK_SUFFIXES:
        return native.read_workbook(path)
    if suffix in (*TEXT_SUFFIXES, ".toml"):
        raise CaseError(Fault("is one file of a case. Give the folder that holds it.", str(path)))
    raise CaseError(Fault(f"is not a kind of case that can be read. Give {_KINDS}.", str(path)))
