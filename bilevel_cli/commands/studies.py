"""Many clearings: sweep, backtest and papers."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from bilevel_cli import destinations, options, values
from bilevel_cli.content import Block, Exit, Reply, UsageError
from bilevel_cli.options import CASE, OUTPUT, option
from bilevel_cli.progress import Ticker, ticking

if TYPE_CHECKING:
    from bilevel_cli.report.page import Page
    from formulations import Backtest, Sweep

Study = TypeVar("Study", "Sweep", "Backtest")

SWEPT = "What to sweep: A,B,... or FROM:TO:STEP, in every combination"
SERIES, RUNNING = "The series", "Running"


class DateOrders(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


def _swept(flag: str, text: str) -> Any:
    return option(flag, "VALUES", text, SWEPT)


@dataclass(frozen=True)
class Scales:
    """Factors on the numbers that a case most often assumes."""

    spread: Annotated[str | None, _swept("--spread", "A factor on the forecast's errors.")] = None
    shed_cost_scale: Annotated[
        str | None, _swept("--shed-cost-scale", "A factor on the cost of shedding.")
    ] = None
    premium_scale: Annotated[
        str | None, _swept("--premium-scale", "A factor on the premiums for regulation.")
    ] = None
    regulation_scale: Annotated[
        str | None, _swept("--regulation-scale", "A factor on the limits of regulation.")
    ] = None
    build_cost_scale: Annotated[
        str | None, _swept("--build-cost-scale", "A factor on the cost of building wind.")
    ] = None

    @property
    def keywords(self) -> dict[str, Any]:
        return _listed(vars(self))


@dataclass(frozen=True)
class Levers:
    """Options of the designs. Each goes to those that take it."""

    risk_aversion: Annotated[
        str | None, _swept("--risk-aversion", "The weight of CVaR, from 0 to 1.")
    ] = None
    risk_level: Annotated[str | None, _swept("--risk-level", "The level of CVaR.")] = None
    transfer_share: Annotated[
        str | None, _swept("--transfer-share", "For zonal: the share of the lines that may trade.")
    ] = None
    reserves: Annotated[
        list[str] | None,
        option("--reserves", "up=VALUES,down=VALUES", "The reserve requirements in MW.", SWEPT),
    ] = None
    vary: Annotated[
        list[str] | None,
        option(
            "--vary", "OPTION=VALUES", "Any other option of a design, as caps.W5=0:400:50.", SWEPT
        ),
    ] = None

    @property
    def keywords(self) -> dict[str, Any]:
        named = {name: text for name, text in vars(self).items() if isinstance(text, str)}
        found = _listed(named)
        ways = {
            f"reserves.{way}": given
            for way, given in values.lists(self.reserves, "--reserves").items()
        }
        for axis, given in (ways | values.lists(self.vary, "--vary")).items():
            name, dot, key = axis.partition(".")
            name = name.replace("-", "_")
            found[name] = found.get(name, {}) | {key: given} if dot else given
        return found


def _listed(texts: Mapping[str, str | None]) -> dict[str, Any]:
    return {
        name: values.numbers(text, f"--{name.replace('_', '-')}") for name, text in texts.items()
    }


@dataclass(frozen=True)
class Running:
    workers: Annotated[
        int | None, option("--workers", "N", "Local processes. By default, one a core.", RUNNING)
    ] = None
    cluster: Annotated[
        str | None, option("--cluster", "ADDRESS", "Run on this Dask scheduler instead.", RUNNING)
    ] = None
    checkpoint: Annotated[
        Path | None,
        option("--checkpoint", "FILE", "Keep finished points here, and resume from it.", RUNNING),
    ] = None
    confidence: Annotated[
        float, options.share("--confidence", "The level of the intervals.", OUTPUT, "LEVEL")
    ] = 0.95


@dataclass(frozen=True)
class Results:
    """What is shown of a study, and where it is written."""

    settlement: Annotated[
        bool, option("--settlement", "", "Show participants' profits.", OUTPUT)
    ] = False
    audit: Annotated[
        bool, option("--audit", "", "Count how often each promise was kept.", OUTPUT)
    ] = False
    out: Annotated[
        Path | None,
        option(
            "--out",
            "PATH",
            "Save all tables to a folder or .xlsx, or the main one to .csv.",
            OUTPUT,
        ),
    ] = None
    report: options.Report = None
    overwrite: options.Overwrite = False

    def check(self, checkpoint: Path | None) -> None:
        """Refuse, before any work, a place that could not be written afterwards."""
        destinations.check_report(self.report, self.overwrite)
        for flag, path in (("--out", self.out), ("--report", self.report)):
            if path and checkpoint and checkpoint.resolve().is_relative_to(path.resolve()):
                raise UsageError(f"Keep the checkpoint apart from {flag} {path}.")
        if self.out is not None:
            folder = self.out.suffix.lower() not in (".csv", ".xlsx")
            destinations.check(self.out, self.overwrite, folder=folder)

    def reply(self, study: Study, blocks: Callable[[Study, bool, bool], Iterator[Block]]) -> Reply:
        """A study has a solution if any of its points has. The others are rows that say why not."""
        from networks.tables import write_table

        def write(path: Path) -> None:
            if path.suffix.lower() == ".csv":
                write_table(study.table, path, overwrite=self.overwrite)
            else:
                study.save(path, overwrite=self.overwrite)

        def page() -> Page:
            from bilevel_cli.report import studies

            return studies.page(study)

        return Reply(
            study.to_dict,
            lambda: blocks(study, self.settlement, self.audit),
            min(map(Exit.of, study.table["status"]), default=Exit.NO_SOLUTION),
            destinations.saving(self.out, write)
            + destinations.reporting(self.report, self.overwrite, page),
        )


def sweep(
    *,
    source: options.Source,
    designs: options.Designs = options.MAIN_DESIGNS,
    penetration: Annotated[
        str | None, _swept("--penetration", "Expected wind over demand: 0.4 or 40%.")
    ] = None,
    correlation: Annotated[
        str | None, _swept("--correlation", "The correlation between farms.")
    ] = None,
    forecast_bias: Annotated[
        str | None, _swept("--forecast-bias", "The reported mean wind over the true one.")
    ] = None,
    demand_scale: Annotated[str | None, _swept("--demand-scale", "A factor on every load.")] = None,
    samples: Annotated[str | None, _swept("--samples", "How many scenarios to draw.")] = None,
    scales: Scales,
    levers: Levers,
    scenarios: options.ScenarioFile = None,
    test_scenarios: Annotated[
        str,
        option("--test-scenarios", "N|FILE", "For costs out of sample. 0 leaves them out.", CASE),
    ] = "5000",
    seed: options.Seed = None,
    reading: options.Reading,
    solving: options.Solving,
    running: Running,
    results: Results,
) -> Reply:
    """Compare designs as the wind, its forecast or the demand changes."""
    import formulations
    from bilevel_cli.views import sweep as view

    results.check(running.checkpoint)
    texts = {"penetration": penetration, "correlation": correlation, "samples": samples}
    swept = _listed(texts | {"forecast_bias": forecast_bias, "demand_scale": demand_scale})
    case = reading.load(source, options.Drawing(scenarios, seed=seed))
    with _studying("sweep", running.checkpoint) as ticker:
        study = formulations.sweep(
            case,
            values.items(designs),
            test_scenarios=int(test_scenarios) if test_scenarios.isdecimal() else test_scenarios,
            progress=ticker.studying,
            **vars(running),
            **swept,
            **scales.keywords,
            **levers.keywords,
            **solving.keywords,
        )
    return results.reply(study, view.blocks)


def backtest(
    *,
    source: options.Source,
    series: Annotated[
        str | None,
        typer.Argument(
            metavar="SERIES",
            help="A table of wind forecasts and outcomes, or `synthetic`, which fits rts24. "
            "RTS-GMLC's folder has its own.",
        ),
    ] = None,
    more: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SERIES]...", help="More files of the record, such as outcomes."),
    ] = None,
    designs: options.Designs = options.MAIN_DESIGNS,
    column: Annotated[
        list[str] | None,
        option("--column", "FARM_forecast=HEADER", "Or FARM_actual: read this column.", SERIES),
    ] = None,
    where: Annotated[
        list[str] | None, option("--where", "HEADER=VALUE", "Read only these rows.", SERIES)
    ] = None,
    farms: Annotated[
        Path | None, option("--farms", "FILE", "A table of the series' farms' capacities.", SERIES)
    ] = None,
    place: Annotated[
        list[str] | None,
        option("--place", "FARM=BUS,...", "Put each farm at a bus, or at a case's farm.", SERIES),
    ] = None,
    wind_capacity: Annotated[
        float | None, option("--wind-capacity", "MW", "Scale the farms to this total.", SERIES)
    ] = None,
    demand_scale: Annotated[
        float, options.share("--demand-scale", "Multiply the demand.", SERIES, "FACTOR")
    ] = 1.0,
    start: Annotated[
        str | None, option("--start", "DATE", "The first day or hour to clear.", SERIES)
    ] = None,
    end: Annotated[str | None, option("--end", "DATE", "The last one.", SERIES)] = None,
    gate_closure: Annotated[
        str, option("--gate-closure", "HH:MM", "When the next day's market closes.", SERIES)
    ] = "12:00",
    timezone: Annotated[
        str | None, option("--timezone", "ZONE", "The market's zone, as Europe/Oslo.", SERIES)
    ] = None,
    date_order: Annotated[
        DateOrders | None, option("--date-order", "ORDER", "dmy, mdy or ymd, if in doubt.", SERIES)
    ] = None,
    samples: Annotated[int, option("--samples", "N", "Scenarios for each market.", CASE)] = 100,
    reading: options.Reading,
    solving: options.Solving,
    running: Running,
    block_days: Annotated[
        int | None, option("--block-days", "N", "Days in each block of the bootstrap.", OUTPUT)
    ] = None,
    results: Results,
) -> Reply:
    """Clear each hour or day of a time series, and settle it on what happened."""
    import formulations
    from bilevel_cli.views import backtest as view
    from networks.formats import rts_gmlc

    results.check(running.checkpoint)
    placed = values.pairs(place, "--place", "FARM=BUS")
    if rts_gmlc.is_system(source):
        series, (start, end) = series or source, _run_of_days(reading.day, start, end)
        reading = replace(reading, day=f"{start[:10]}..{end[:10]}")
    if series is None:
        raise UsageError("SERIES is missing. Give a table of forecasts and outcomes, or synthetic.")
    case = reading.load(source, options.Drawing())
    with _studying("backtest", running.checkpoint) as ticker:
        study = formulations.backtest(
            case,
            [series, *(more or ())],
            values.items(designs),
            columns=values.assignments(column, "--column", "FARM_forecast=HEADER"),
            where=values.assignments(where, "--where", "HEADER=VALUE"),
            farms=farms,
            place=placed or None,
            wind_capacity=wind_capacity,
            demand_scale=demand_scale,
            samples=samples,
            start=start,
            end=end,
            gate_closure=gate_closure,
            timezone=timezone,
            date_order=date_order.value if date_order else None,
            block_days=block_days,
            progress=ticker.studying,
            **vars(running),
            **solving.keywords,
        )
    return results.reply(study, view.blocks)


def papers(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="PAPER",
            help="pineda, bjorndal, morales, papakonstantinou or cory-wright. By default, all.",
        ),
    ] = None,
    report: options.Report = None,
    overwrite: options.Overwrite = False,
) -> Reply:
    """Compute each paper's figures afresh, and print them beside the published ones."""
    import formulations
    from bilevel_cli.views import papers as view

    destinations.check_report(report, overwrite)
    with ticking("papers"):
        figures = formulations.paper_figures(values.items(names) or None)

    def page() -> Page:
        from bilevel_cli.report import papers

        return papers.page(figures)

    saves = destinations.reporting(report, overwrite, page)
    return Reply(lambda: view.document(figures), lambda: view.blocks(figures), save=saves)


def _run_of_days(day: str | None, start: str | None, end: str | None) -> tuple[str, str]:
    if day and not (start or end):
        return day.partition("..")[0], day.rpartition("..")[2]
    if day or not (start and end):
        raise UsageError("Give RTS-GMLC's days by --day, or by both --start and --end.")
    return start, end


@contextlib.contextmanager
def _studying(task: str, checkpoint: Path | None) -> Iterator[Ticker]:
    try:
        with ticking(task) as ticker:
            yield ticker
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(
            f"What was finished is in {checkpoint}. Run the same command to resume."
            if checkpoint
            else "With --checkpoint FILE, a study resumes where it stopped."
        )
        raise
