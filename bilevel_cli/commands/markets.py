"""Clearing one case: compare, clear and strategic."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bilevel_cli import destinations, options
from bilevel_cli.content import Exit, Reply
from bilevel_cli.options import OUTPUT, option
from bilevel_cli.progress import ticking
from bilevel_cli.replying import no_solution

if TYPE_CHECKING:
    from bilevel_cli.report.page import Page

DESIGN = "The design"


class Markets(StrEnum):
    CONVENTIONAL = "conventional"
    STOCHASTIC = "stochastic"


class Payments(StrEnum):
    TWO_STAGE = "two-stage"
    UNIFORM = "uniform"
    DISCRIMINATORY = "discriminatory"


Caps = Annotated[
    list[str] | None,
    option("--caps", "FARM=MW,...", "For conventional: caps in place of expected wind.", DESIGN),
]
Record = Annotated[
    Path | None, option("--record", "FILE", "For crps: past forecasts and outcomes.", DESIGN)
]
Buses = Annotated[
    list[str] | None,
    option("--buses", "A,B,...", "For virtual: where bidders trade. By default, all.", DESIGN),
]
Payment = Annotated[
    Payments | None,
    option("--payment", "RULE", "Settle by two-stage, uniform or discriminatory payments.", DESIGN),
]
Settlement = Annotated[
    bool, option("--settlement", "", "Show payments, profits and losses.", OUTPUT)
]
Audit = Annotated[
    bool, option("--audit", "", "Check merit order, cost recovery, revenue adequacy.", OUTPUT)
]
PriceRanges = Annotated[
    bool, option("--price-ranges", "", "Show the prices that are not unique.", OUTPUT)
]


def compare(
    source: options.Source,
    designs: options.Designs = options.MAIN_DESIGNS,
    caps: Caps = None,
    record: Record = None,
    buses: Buses = None,
    scenarios: options.ScenarioFile = None,
    samples: options.Samples = None,
    seed: options.Seed = None,
    forecast_bias: options.ForecastBias = None,
    dc_model: options.DcModel = None,
    snapshot: options.Snapshot = None,
    drop: options.Drop = None,
    method: options.Method = options.Methods.AUTO,
    solver: options.Solver = None,
    gap: options.Gap = options.DEFAULT_GAP,
    time_limit: options.TimeLimit = None,
    settlement: Settlement = False,
    audit: Audit = False,
    everything: options.Everything = False,
    report: options.Report = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> Reply:
    """Clear a case under several designs, side by side."""
    import formulations
    from bilevel_cli.views import comparison as view
    from bilevel_cli.views.extras import Extras

    destinations.check_report(report, overwrite)
    asked = _design_options(caps, record, buses) | options.solving(method, solver, gap, time_limit)
    case = options.load(source, scenarios, samples, seed, dc_model, snapshot, drop)
    with ticking("compare") as ticker:
        compared = formulations.compare(
            case,
            options.items(designs),
            forecast_bias=forecast_bias,
            starting=ticker.start,
            progress=ticker.solving,
            **asked,
        )
    extras = Extras(settlement, audit, everything=everything)

    def page() -> Page:
        from bilevel_cli.report import comparison

        return comparison.page(case, compared)

    return Reply(
        lambda: compared.to_dict() | {name: extras.document(o) for name, o in compared.items()},
        lambda: [*view.blocks(case, compared), *extras.blocks(compared)],
        Exit.NO_SOLUTION if compared.failures else Exit.SOLVED,
        destinations.reporting(report, overwrite, page),
        view.reasons(compared),
    )


def clear(
    source: options.Source,
    design: Annotated[str, option("--design", "NAME", f"One of {options.DESIGN_NAMES}.")],
    caps: Caps = None,
    record: Record = None,
    buses: Buses = None,
    payment: Payment = None,
    scenarios: options.ScenarioFile = None,
    samples: options.Samples = None,
    seed: options.Seed = None,
    forecast_bias: options.ForecastBias = None,
    dc_model: options.DcModel = None,
    snapshot: options.Snapshot = None,
    drop: options.Drop = None,
    method: options.Method = options.Methods.AUTO,
    solver: options.Solver = None,
    gap: options.Gap = options.DEFAULT_GAP,
    time_limit: options.TimeLimit = None,
    settlement: Settlement = False,
    audit: Audit = False,
    price_ranges: PriceRanges = False,
    everything: options.Everything = False,
    out: Annotated[
        Path | None, option("--out", "DIR", "Save every table, and the case, as CSV.", OUTPUT)
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> Reply:
    """Clear a case under one design: its schedule, prices and profits."""
    import formulations
    from bilevel_cli.views import outcome as view
    from bilevel_cli.views.extras import Extras

    destinations.check(out, overwrite, folder=True)
    asked = _design_options(caps, record, buses) | options.solving(method, solver, gap, time_limit)
    case = options.load(source, scenarios, samples, seed, dc_model, snapshot, drop)
    with ticking(design) as ticker:
        outcome = formulations.clear(
            case, design, forecast_bias=forecast_bias, progress=ticker.solving, **asked
        )
    rule: Any = payment and payment.value
    extras = Extras(settlement or bool(rule), audit, price_ranges, everything, rule)
    return Reply(
        lambda: extras.document(outcome),
        lambda: [*view.blocks(outcome, everything), *extras.blocks({design: outcome})],
        save=destinations.saving(out, lambda folder: outcome.save(folder, overwrite=overwrite)),
    )


def strategic(
    source: options.Source,
    farm: Annotated[str, option("--farm", "NAME", "The farm that chooses its quantity.")],
    market: Annotated[
        Markets, option("--market", "NAME", "conventional or stochastic.")
    ] = Markets.CONVENTIONAL,
    scenarios: options.ScenarioFile = None,
    samples: options.Samples = None,
    seed: options.Seed = None,
    dc_model: options.DcModel = None,
    snapshot: options.Snapshot = None,
    drop: options.Drop = None,
    time_limit: options.TimeLimit = None,
    settlement: Settlement = False,
    audit: Audit = False,
    everything: options.Everything = False,
    report: options.Report = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> Reply:
    """Find the day-ahead quantity that pays a wind farm best."""
    import formulations
    from bilevel_cli.views import strategy as view
    from bilevel_cli.views.extras import Extras

    destinations.check_report(report, overwrite)
    case = options.load(source, scenarios, samples, seed, dc_model, snapshot, drop)
    try:
        with ticking("strategic") as ticker:
            strategy = formulations.strategic(
                case, farm, market.value, time_limit=time_limit, progress=ticker.solving
            )
    except formulations.NoSolution as error:
        return no_solution(error, quantity=None, profit=None)
    extras, outcome = Extras(settlement, audit, everything=everything), strategy.outcome

    def page() -> Page:
        from bilevel_cli.report import strategy as report

        return report.page(case, strategy)

    return Reply(
        lambda: strategy.to_dict() | extras.added(outcome),
        lambda: [*view.blocks(case, strategy), *extras.blocks({market.value: outcome})],
        Exit.of(strategy.status),
        destinations.reporting(report, overwrite, page),
    )


def _design_options(
    caps: list[str] | None, record: Path | None, buses: list[str] | None
) -> dict[str, Any]:
    return {
        "caps": options.megawatts(caps, "--caps", "FARM") or None,
        "record": record,
        "buses": options.items(buses) or None,
    }
