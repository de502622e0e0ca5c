"""The options that several commands share. Those that go together are the fields of a class."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import formulations.registry
from bilevel import METHODS, SOLVERS
from bilevel_cli import invocation, values

if TYPE_CHECKING:
    import networks

DESIGN, CASE, SOLVING, OUTPUT = "The design", "The case", "Solving", "Output"
MAIN_DESIGNS = list(formulations.registry.MAIN_DESIGNS)
DESIGN_NAMES = ", ".join(formulations.registry.DESIGNS)

_LEAST_SECONDS = 2.0
"""Starting and reading the case count toward a time limit, but leave so much of it to find an
answer in."""


class DcModels(StrEnum):
    MATPOWER = "matpower"
    POWERMODELS = "powermodels"


class TieRules(StrEnum):
    OPTIMISTIC = "optimistic"
    PESSIMISTIC = "pessimistic"


def option(flag: str, metavar: str, text: str, panel: str | None = None, **more: Any) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, **more)


def share(flag: str, text: str, panel: str, metavar: str = "SHARE", **more: Any) -> Any:
    """An option that takes 40% as well as 0.4."""

    return option(flag, metavar, text, panel, parser=values.share, **more)


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter(f"it must be a number above 0, not {value:g}.")
    return value


def _method(name: str) -> str:
    if name not in METHODS:
        raise typer.BadParameter(f"{name!r} is not one of {', '.join(METHODS)}.")
    return name


def _below_one(value: float) -> float:
    if not 0 <= value < 1:
        raise typer.BadParameter(f"it must be at least 0 and below 1, as 0.01 is, not {value:g}.")
    return value


def _show_help(context: typer.Context, asked: bool) -> None:
    if asked:
        typer.echo(context.get_help())
        raise typer.Exit


# In place of typer's own, which is listed as if it took a value.
Help = Annotated[
    bool,
    typer.Option(
        "--help", "-h", metavar="", help="Show this message.", callback=_show_help, is_eager=True
    ),
]
Source = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A folder, a workbook, a MATPOWER or PyPSA file, RTS_Data, or one of `bilevel cases`.",
    ),
]
Designs = Annotated[
    list[str],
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
Seed = Annotated[int | None, option("--seed", "N", "Draw the scenarios with this seed.", CASE)]
TimeLimit = Annotated[
    float | None,
    option(
        "--time-limit",
        "SECONDS",
        "End each solve after this long, with its best verified answer.",
        SOLVING,
        callback=_positive,
    ),
]
Ties = Annotated[
    TieRules,
    option(
        "--ties",
        "RULE",
        "optimistic or pessimistic: ties fall the best way, or the worst.",
        SOLVING,
    ),
]

Reserves = Annotated[
    list[str] | None,
    option("--reserves", "up=MW,down=MW", "What a reserve market is to buy.", DESIGN),
]
RiskAversion = Annotated[
    float | None, share("--risk-aversion", "The weight on CVaR, from 0 to 1.", DESIGN, "B")
]
RiskLevel = Annotated[
    float | None,
    share("--risk-level", "CVaR is the mean over the worst 1 - A of probability.", DESIGN, "A"),
]

Settlement = Annotated[
    bool, option("--settlement", "", "Show payments, profits and losses.", OUTPUT)
]
Audit = Annotated[
    bool, option("--audit", "", "Check merit order, cost recovery, revenue adequacy.", OUTPUT)
]
Out = Annotated[
    Path | None, option("--out", "PATH", "Save every table, to a folder or to .xlsx.", OUTPUT)
]
Json = Annotated[bool, option("--json", "", "Print one JSON document.", OUTPUT)]
Report = Annotated[
    Path | None, option("--report", "FILE.html", "Write a self-contained report.", OUTPUT)
]
Overwrite = Annotated[bool, option("--overwrite", "", "Replace files that exist.", OUTPUT)]
Everything = Annotated[bool, option("--all", "", "Show every row of long tables.", OUTPUT)]


def requirements(reserves: list[str] | None) -> dict[str, float] | None:
    return values.named_numbers(reserves, "--reserves", "WAY=MW") or None


@dataclass(frozen=True)
class Drawing:
    scenarios: ScenarioFile = None
    samples: Annotated[int | None, option("--samples", "N", "Draw this many scenarios.", CASE)] = (
        None
    )
    seed: Seed = None


@dataclass(frozen=True)
class Reading:
    dc_model: Annotated[
        DcModels | None,
        option("--dc-model", "NAME", "For MATPOWER: matpower (default) or powermodels.", CASE),
    ] = None
    snapshot: Annotated[
        str | None, option("--snapshot", "NAME", "For PyPSA: clear only this snapshot.", CASE)
    ] = None
    drop: Annotated[
        list[str] | None, option("--drop", "A,B,...", "Parts of a grid file to leave out.", CASE)
    ] = None
    loss_pieces: Annotated[
        int | None,
        option("--losses", "PIECES", "Count line losses, in this many linear pieces.", CASE),
    ] = None
    periods: Annotated[
        str | None, option("--periods", "FIRST..LAST", "Take this stretch of periods.", CASE)
    ] = None
    day: Annotated[
        str | None, option("--day", "DATE", "For RTS-GMLC: the day, or FIRST..LAST.", CASE)
    ] = None
    uncertain: Annotated[
        list[str] | None,
        option("--uncertain", "A,B,...", "For PyPSA: make farms of these carriers.", CASE),
    ] = None
    forecast_error: Annotated[
        float | None,
        share("--forecast-error", "Their deviation at half output, per unit (0.15).", CASE),
    ] = None

    def load(
        self, source: str, drawing: Drawing, offers: networks.DefaultOffers | None = None
    ) -> networks.Case:
        import networks

        return networks.load_case(
            source,
            **vars(drawing),
            dc_model=self.dc_model.value if self.dc_model else None,
            snapshot=self.snapshot,
            drop=values.items(self.drop),
            loss_pieces=self.loss_pieces,
            periods=self.periods,
            day=self.day,
            uncertain=values.items(self.uncertain),
            forecast_error=self.forecast_error,
            offers=offers,
        )


@dataclass(frozen=True)
class Solving:
    method: Annotated[
        str, option("--method", "NAME", f"Any of {', '.join(METHODS)}.", SOLVING, callback=_method)
    ] = "auto"
    solver: Annotated[
        str | None,
        option("--solver", "NAME", f"{' or '.join(SOLVERS)}. By default, one that suits.", SOLVING),
    ] = None
    gap: Annotated[
        float,
        share(
            "--gap", "The relative gap that counts as proved.", SOLVING, "G", callback=_below_one
        ),
    ] = 1e-6
    time_limit: TimeLimit = None

    @property
    def keywords(self) -> dict[str, Any]:
        return dict(vars(self))

    def after_start_up(self, solves: int = 1) -> dict[str, Any]:
        """The `keywords` of so many solves that begin now, and share the time spent so far."""
        if self.time_limit is None:
            return self.keywords
        spent = (time.perf_counter() - invocation.CURRENT.get().started) / max(solves, 1)
        left = max(self.time_limit - spent, min(self.time_limit, _LEAST_SECONDS))
        return self.keywords | {"time_limit": left}


@dataclass(frozen=True)
class Rules:
    caps: Annotated[
        list[str] | None,
        option("--caps", "FARM=MW,...", "Wind caps, in place of the expected wind.", DESIGN),
    ] = None
    record: Annotated[
        Path | None, option("--record", "FILE", "For crps: past forecasts and outcomes.", DESIGN)
    ] = None
    score: Annotated[
        str | None, option("--score", "NAME", "For crps: score by crps (default) or log.", DESIGN)
    ] = None
    buses: Annotated[
        list[str] | None, option("--buses", "A,B,...", "For virtual: where bidders trade.", DESIGN)
    ] = None
    reserves: Reserves = None
    transfer_share: Annotated[
        float | None,
        share("--transfer-share", "For zonal: the share of the lines that zones trade on.", DESIGN),
    ] = None
    owner: Annotated[
        str | None, option("--owner", "NAME", "For offers: who chooses its prices.", DESIGN)
    ] = None
    price_cap: Annotated[
        float | None, option("--price-cap", "P", "For offers: the most per MWh.", DESIGN)
    ] = None
    risk_aversion: RiskAversion = None
    risk_level: RiskLevel = None
    forecast_bias: Annotated[
        float | None,
        share("--forecast-bias", "The reported mean wind over the true one.", CASE, "FACTOR"),
    ] = None

    @property
    def keywords(self) -> dict[str, Any]:
        return vars(self) | {
            "caps": values.named_numbers(self.caps, "--caps", "FARM=MW") or None,
            "buses": values.items(self.buses) or None,
            "reserves": requirements(self.reserves),
        }
