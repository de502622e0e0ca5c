"""A case from wherever it is kept."""

import dataclasses
import datetime as dt
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from networks import bundled
from networks.case import Case, assemble, scenario_source, warn_if_uncertainty_is_lost
from networks.draft import Draft
from networks.errors import CaseError, Fault, listed, quoted, suggestion, warn
from networks.formats import foreign, matpower, native, rts_gmlc
from networks.formats.pypsa import library
from networks.formats.pypsa import reading as pypsa
from networks.market import DefaultOffers, with_offers
from networks.period_names import split_stretch
from networks.scenarios import Scenarios
from networks.settings import read_settings
from networks.tables import header_key
from networks.tables.files import TEXT_SUFFIXES, WORKBOOK_SUFFIXES
from networks.tables.staging import PathLike

_KINDS = (
    "a folder of tables, an .xlsx workbook, a MATPOWER .m or .mat file, a PyPSA .nc file or the "
    "RTS_Data folder of RTS-GMLC"
)
_MATPOWER, _PYPSA, _RTS, _NATIVE = "MATPOWER", "PyPSA", "RTS-GMLC", "native"
# The formats that each argument applies to, and what to say of any other.
_ONLY_FOR = {
    "snapshot": ({_PYPSA}, "is not a PyPSA network, so it has no snapshots."),
    "uncertain": ({_PYPSA}, "is not a PyPSA network, so it has no carriers to make uncertain."),
    "drop": ({_MATPOWER, _PYPSA}, "is not a MATPOWER or PyPSA file: nothing to drop."),
    "day": ({_RTS}, "is not RTS-GMLC, so it has no day to choose. --periods takes a stretch."),
}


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
    day: str | dt.date | None = None,
    uncertain: Collection[str] = (),
    forecast_error: float | None = None,
    offers: DefaultOffers | None = None,
    loss_pieces: int | None = None,
) -> Case:
    """Read and check a case. A `CaseError` lists all that is wrong with it.

    `source` is a case folder, a workbook, a MATPOWER file, a saved PyPSA network, the RTS-GMLC
    folder, or the name of a bundled case. `scenarios` replace the case's own. Giving `samples` or
    `seed` draws them afresh from the farms' distributions instead. `periods` takes a stretch, as
    "FIRST..LAST", and `loss_pieces` replaces that setting. A grid file's resistances are read only
    with it.

    `dc_model` says how MATPOWER branches become lines: "matpower" (the default) or
    "powermodels". `drop` names what to leave out of a MATPOWER or PyPSA file. `snapshot`,
    `uncertain`, `forecast_error` and `offers` are as in `from_pypsa`.

    `day` is the day of RTS-GMLC to read, or a run of them as "FIRST..LAST". Its scenarios repeat
    the forecast errors of `samples` earlier days.
    """
    if scenarios is not None and samples is not None:
        raise CaseError("Give either scenarios, or a number of samples to draw, but not both.")
    if dc_model is not None and dc_model not in matpower.DC_MODELS:
        choices = listed(matpower.DC_MODELS)
        raise CaseError(f"{quoted(dc_model)} is not a DC model. Choose from {choices}.")
    path = _locate(source)
    kind = _format_of(path)
    chosen = _selection(snapshot, periods, drop, uncertain, forecast_error, offers, loss_pieces)
    given = {"snapshot": snapshot, "day": day}
    _check_applies(
        kind, given | {"drop": chosen.drop or None, "uncertain": uncertain or None}, path
    )
    if dc_model not in (None, "matpower") and kind != _MATPOWER:
        warn(Fault("is not a MATPOWER file, so the DC model changes nothing.", str(path)))
    settings = {"samples": samples, "seed": seed, "loss_pieces": loss_pieces}
    if kind == _PYPSA:
        draft = pypsa.read(library.open_network(path), path.stem, str(path), chosen)
        return _offered(_assembled(draft, scenarios, settings), chosen, offers)
    if kind == _RTS:
        if seed is not None:
            raise CaseError(
                "RTS-GMLC's scenarios come from its record, so there is no seed to give."
            )
        draft = rts_gmlc.read(path, day, settings.pop("samples"))
    elif kind == _MATPOWER:
        draft = matpower.read(path, dc_model or "matpower", chosen.drop, chosen.losses)
    else:
        draft = native.read_folder(path) if path.is_dir() else native.read_workbook(path)
    case = _assembled(draft, scenarios, settings)
    return case if periods is None else case.between(*split_stretch(periods))


def from_pypsa(
    network: Any,
    *,
    snapshot: Any = None,
    drop: Collection[str] = (),
    periods: str | None = None,
    uncertain: Collection[str] = (),
    forecast_error: float | None = None,
    offers: DefaultOffers | None = None,
    samples: int | None = None,
    seed: int | None = None,
    loss_pieces: int | None = None,
) -> Case:
    """The market of a `pypsa.Network`, which is left unchanged.

    Every snapshot is a period, unless `periods` takes a stretch, as "FIRST..LAST", or `snapshot`
    takes one as an hour by itself, by label or position. What a case cannot hold is refused by
    name, such as "commitment", unless that name is in `drop`.

    The generators of the `uncertain` carriers become farms; "wind" stands for every carrier with
    that word in its name. A series $m$, as a share of capacity, is the mean of a Beta distribution
    with a standard deviation of $2e\\sqrt{m(1-m)}$, where $e$ is `forecast_error`, 0.15 by default.
    20 scenarios are drawn unless `samples` is given, and the case gets real-time `offers`.
    """
    with library.quiet() as module:
        if not isinstance(network, module.Network):
            raise CaseError(f"Expected a pypsa.Network, not a {type(network).__name__}.")
    chosen = _selection(snapshot, periods, drop, uncertain, forecast_error, offers, loss_pieces)
    settings = {"samples": samples, "seed": seed, "loss_pieces": loss_pieces}
    draft = pypsa.read(network, network.name or "network", "network", chosen)
    return _offered(_assembled(draft, None, settings), chosen, offers)


def _selection(
    snapshot: Any,
    periods: str | None,
    drop: Collection[str],
    uncertain: Collection[str],
    forecast_error: float | None,
    offers: DefaultOffers | None,
    loss_pieces: int | None,
) -> pypsa.Selection:
    if not uncertain and (forecast_error is not None or offers is not None):
        raise CaseError("A forecast error and offers apply when carriers are made --uncertain.")
    dropped, carriers = ([n] if isinstance(n, str) else list(n) for n in (drop, uncertain))
    return pypsa.Selection(snapshot, periods, dropped, carriers, forecast_error, bool(loss_pieces))


def _check_applies(kind: str, given: Mapping[str, Any], path: Path) -> None:
    for argument, value in given.items():
        if value is not None and kind not in _ONLY_FOR[argument][0]:
            raise CaseError(Fault(_ONLY_FOR[argument][1], str(path)))


def _offered(case: Case, chosen: pypsa.Selection, offers: DefaultOffers | None) -> Case:
    if not chosen.uncertain:
        return case
    if case.drawn:
        tied = f"{case.correlation:g} between farms and {case.autocorrelation:g} from hour to hour"
        warn(f"Assumed: The errors have a correlation of {tied}.")
    return with_offers(case, offers or DefaultOffers())


def _assembled(
    draft: Draft,
    scenarios: PathLike | pd.DataFrame | Scenarios | None,
    settings: Mapping[str, int | None],
) -> Case:
    given = {key: value for key, value in settings.items() if value is not None}
    changed = dataclasses.replace(draft.settings, **read_settings(given, "", draft.faults))
    draft = dataclasses.replace(draft, settings=changed)
    keeps_its_own = scenarios is None and given.keys().isdisjoint({"samples", "seed"})
    return assemble(draft) if keeps_its_own else _redrawn(draft, scenarios)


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


def _format_of(path: Path) -> str:
    suffix = "" if path.is_dir() else path.suffix.lower()
    if library.is_network(path):
        return _PYPSA
    if rts_gmlc.is_system(path):
        return _RTS
    if suffix in (".m", ".mat"):
        return _MATPOWER
    foreign.refuse_if_recognised(path)
    if path.is_dir() or suffix in WORKBOOK_SUFFIXES:
        return _NATIVE
    if suffix in (*TEXT_SUFFIXES, ".toml"):
        raise CaseError(Fault("is one file of a case. Give the folder that holds it.", str(path)))
    raise CaseError(Fault(f"is not a kind of case that can be read. Give {_KINDS}.", str(path)))
