"""The options that several commands share, and the reading of their values."""

from __future__ import annotations

import math
from enum import StrEnum
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bilevel_cli.content import UsageError

if TYPE_CHECKING:
    import networks

CASE, SOLVING, OUTPUT = "The case", "Solving", "Output"
MAIN_DESIGNS = "conventional,stochastic,improved"
DESIGN_NAMES = "conventional, stochastic, improved, crps, virtual, setpoint"
DEFAULT_GAP = 1e-6
_MOST_STEPS = 10_000


class Methods(StrEnum):
    AUTO = "auto"
    REGIONS = "regions"
    BIG_M = "big-m"
    SOS1 = "sos1"


class DcModels(StrEnum):
    MATPOWER = "matpower"
    POWERMODELS = "powermodels"


def option(flag: str, metavar: str, text: str, panel: str | None = None, **more: Any) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, **more)


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter(f"it must be a number above 0, not {value:g}.")
    return value


def _share(value: float) -> float:
    if not 0 <= value < 1:
        raise typer.BadParameter(f"it must be at least 0 and below 1, as 0.01 is, not {value:g}.")
    return value


Source = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A case folder, a workbook, a MATPOWER or PyPSA file, or a name from `bilevel cases`.",
    ),
]
Designs = Annotated[
    str,
    option(
        "--designs",
        "A,B,...",
        f"Any of {DESIGN_NAMES}. The first three unless told otherwise.",
        show_default=False,
    ),
]

ScenarioFile = Annotated[
    Path | None, option("--scenarios", "FILE", "Use this table of scenarios.", CASE)
]
Samples = Annotated[int | None, option("--samples", "N", "Draw this many scenarios.", CASE)]
Seed = Annotated[int | None, option("--seed", "N", "Draw the scenarios with this seed.", CASE)]
ForecastBias = Annotated[
    float | None,
    option("--forecast-bias", "FACTOR", "The reported mean wind over the true one.", CASE),
]
DcModel = Annotated[
    DcModels | None,
    option("--dc-model", "NAME", "For a MATPOWER file: matpower (default) or powermodels.", CASE),
]
Snapshot = Annotated[
    str | None, option("--snapshot", "NAME", "For a PyPSA network: the snapshot to clear.", CASE)
]
Drop = Annotated[
    list[str] | None,
    option("--drop", "A,B,...", "For a PyPSA network: components to leave out.", CASE),
]

Method = Annotated[Methods, option("--method", "NAME", "auto, regions, big-m or sos1.", SOLVING)]
Solver = Annotated[
    str | None, option("--solver", "NAME", "highs or scip. By default, what suits.", SOLVING)
]
Gap = Annotated[
    float, option("--gap", "G", "The relative gap that counts as proved.", SOLVING, callback=_share)
]
TimeLimit = Annotated[
    float | None,
    option(
        "--time-limit",
        "SECONDS",
        "Stop each solve then, with the best verified answer.",
        SOLVING,
        callback=positive,
    ),
]

Json = Annotated[bool, option("--json", "", "Print one JSON document.", OUTPUT)]
Report = Annotated[
    Path | None, option("--report", "FILE.html", "Write a self-contained report.", OUTPUT)
]
Overwrite = Annotated[bool, option("--overwrite", "", "Replace files that exist.", OUTPUT)]
Everything = Annotated[bool, option("--all", "", "Show every row of long tables.", OUTPUT)]


def load(
    source: str,
    scenarios: Path | None,
    samples: int | None,
    seed: int | None,
    dc_model: DcModels | None,
    snapshot: str | None,
    drop: list[str] | None,
) -> networks.Case:
    import networks

    return networks.load_case(
        source,
        scenarios=scenarios,
        samples=samples,
        seed=seed,
        dc_model=dc_model and dc_model.value,
        snapshot=snapshot,
        drop=items(drop),
    )


def solving(
    method: Methods, solver: str | None, gap: float, time_limit: float | None
) -> dict[str, Any]:
    """The keywords that everything which solves takes."""
    return {"method": method.value, "solver": solver, "gap": gap, "time_limit": time_limit}


def items(given: str | list[str] | None) -> list[str]:
    """The parts of a list, whether written with commas or by repeating the option."""
    texts = [given] if isinstance(given, str) else given or []
    return [part.strip() for text in texts for part in text.split(",") if part.strip()]


def pairs(given: list[str] | None, flag: str, shape: str) -> dict[str, str]:
    """NAME=VALUE, several times. A name may hold commas, since a value never does."""
    found: dict[str, str] = {}
    for text in given or []:
        waiting: list[str] = []
        for part in text.rstrip(", ").split(","):
            waiting.append(part)
            # A leading "=" belongs to the name.
            name, _, value = (side.strip() for side in ",".join(waiting).rpartition("="))
            if "=" not in part or not name or not value:
                continue
            if name in found:
                raise UsageError(f"{flag} names {name!r} twice.")
            found[name], waiting = value, []
        if waiting:
            raise UsageError(f"{flag} takes {shape}, and {','.join(waiting)!r} is not that.")
    return found


def megawatts(given: list[str] | None, flag: str, name: str) -> dict[str, float]:
    found = pairs(given, flag, f"{name}=MW")
    return {key: number(value, f"{flag} {key}") for key, value in found.items()}


def values(text: str | None, flag: str) -> list[float] | None:
    """A list such as 0.2,38% or 0.1:0.6:0.1, which is from, to and step."""
    if text is None:
        return None
    found = []
    for item in items(text):
        ends = [_fraction(part.strip(), flag) for part in item.split(":")]
        found += ends if len(ends) == 1 else _steps(ends, f"{flag} {item}")
    if not found:
        raise UsageError(f"{flag} needs at least one value.")
    return [float(value) for value in found]


def _fraction(text: str, flag: str) -> Fraction:
    # Exact, so that steps of 0.1 reach 0.3 and not 0.30000000000000004.
    return Fraction(repr(number(text.removesuffix("%"), flag))) / (100 if "%" in text else 1)


def _steps(ends: list[Fraction], place: str) -> list[Fraction]:
    if len(ends) != 3 or ends[2] <= 0 or ends[1] < ends[0]:
        raise UsageError(f"{place}: a range is FROM:TO:STEP, and rises, as 0.1:0.6:0.1 does.")
    first, last, step = ends
    count = (last - first) // step + 1
    if count > _MOST_STEPS:
        raise UsageError(f"{place}: that is more than {_MOST_STEPS:,} values. Take longer steps.")
    return [first + i * step for i in range(count)]


def number(text: str, place: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise UsageError(f"{place}: {text!r} is not a number.")
    return value
