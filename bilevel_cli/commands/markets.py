"""Clearing one case: compare, clear and strategic."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from enum import StrEnum
from functools import cache, partial
from typing import TYPE_CHECKING, Annotated, Any

from bilevel_cli import destinations, options, values
from bilevel_cli.commands import leaders
from bilevel_cli.content import Block, Exit, Reply, UsageError
from bilevel_cli.options import OUTPUT, option
from bilevel_cli.progress import ticking
from bilevel_cli.replying import no_solution, unsolved

if TYPE_CHECKING:
    from bilevel_cli.report.page import Page
    from formulations import Comparison, InformationValue
    from networks import Case


class Markets(StrEnum):
    CONVENTIONAL = "conventional"
    STOCHASTIC = "stochastic"


class Payments(StrEnum):
    TWO_STAGE = "two-stage"
    UNIFORM = "uniform"
    DISCRIMINATORY = "discriminatory"


Payment = Annotated[
    Payments | None,
    option("--payment", "RULE", "Settle by two-stage, uniform or discriminatory payments.", OUTPUT),
]
PriceRanges = Annotated[
    bool, option("--price-ranges", "", "Show the prices that are not unique.", OUTPUT)
]
Information = Annotated[
    bool,
    option(
        "--information",
        "",
        "Show the value of the stochastic solution and of perfect information.",
        OUTPUT,
    ),
]


def compare(
    *,
    source: options.Source,
    designs: options.Designs = options.MAIN_DESIGNS,
    rules: options.Rules,
    drawing: options.Drawing,
    reading: options.Reading,
    ties: options.Ties = options.TieRules.OPTIMISTIC,
    solving: options.Solving,
    settlement: options.Settlement = False,
    audit: options.Audit = False,
    information: Information = False,
    sensitivity: Annotated[
        bool,
        option("--sensitivity", "", "Clear again with each assumed number changed.", OUTPUT),
    ] = False,
    everything: options.Everything = False,
    report: options.Report = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> Reply:
    """Clear a case under several designs, side by side."""
    import formulations
    from bilevel_cli.views import comparison as view
    from bilevel_cli.views.dependence import Dependence
    from bilevel_cli.views.extras import Extras
    from bilevel_cli.views.information import table

    destinations.check_report(report, overwrite)
    destinations.check_outcome(out, overwrite)
    if information and "stochastic" not in values.items(designs):
        raise UsageError("--information is measured from stochastic dispatch. Add it to --designs.")
    if sensitivity and len({*values.items(designs)}) < 2:
        raise UsageError("--sensitivity is that of a saving. Give two designs or more.")
    if information and ties.value != "optimistic":
        raise UsageError("--information is measured with optimistic ties. Leave one out.")
    asked: dict[str, Any] = rules.keywords | {"ties": ties.value}
    case = reading.load(source, drawing)
    with ticking("compare") as ticker:
        compared = formulations.compare(
            case,
            values.items(designs),
            starting=ticker.start,
            progress=ticker.solving,
            **asked | solving.after_start_up(len(values.items(designs))),
        )
    extras = Extras(settlement, audit, everything=everything)
    value = _information(case, compared, solving.time_limit) if information else None

    @cache
    def dependence() -> Dependence | None:
        return Dependence.of(compared, whatever_it_takes=sensitivity)

    def document() -> dict[str, Any]:
        keys = compared.to_dict() | {name: extras.document(o) for name, o in compared.items()}
        if information:
            keys["stochastic"]["information"] = None if value is None else value.to_dict()
        if sensitivity and (found := dependence()):
            keys[found.costs.main]["sensitivity"] = found.document()
        return keys

    def blocks() -> Iterator[Block]:
        yield from view.blocks(compared)
        if sensitivity and (found := dependence()):
            yield found.table()
        if value is not None:
            yield table(value)
        yield from extras.blocks(compared)

    def page() -> Page:
        from bilevel_cli.report import comparison

        return comparison.page(compared, dependence(), value)

    return Reply(
        document,
        blocks,
        Exit.NO_SOLUTION if compared.failures else Exit.SOLVED,
        [
            *destinations.saving(out, lambda path: compared.save(path, overwrite=overwrite)),
            *destinations.reporting(report, overwrite, page),
        ],
        view.reasons(compared),
        any(result.interrupted for result in compared.results.values()),
    )


def clear(
    *,
    source: options.Source,
    design: Annotated[str, option("--design", "NAME", f"One of {options.DESIGN_NAMES}.")],
    rules: options.Rules,
    drawing: options.Drawing,
    reading: options.Reading,
    ties: options.Ties = options.TieRules.OPTIMISTIC,
    solving: options.Solving,
    settlement: options.Settlement = False,
    audit: options.Audit = False,
    payment: Payment = None,
    price_ranges: PriceRanges = False,
    everything: options.Everything = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> Reply:
    """Clear a case under one design: its schedule, prices and profits."""
    import formulations
    from bilevel_cli.views import outcome as view
    from bilevel_cli.views.extras import Extras

    destinations.check_outcome(out, overwrite)
    _check_payment(payment, design)
    asked: dict[str, Any] = rules.keywords | {"ties": ties.value}
    case = reading.load(source, drawing)
    asked |= solving.after_start_up()
    with ticking(design) as ticker:
        outcome = formulations.clear(case, design, progress=ticker.solving, **asked)
    rule: Any = payment and payment.value
    extras = Extras(settlement or bool(rule), audit, price_ranges, everything, rule)
    return Reply(
        lambda: extras.document(outcome),
        lambda: [*view.blocks(outcome, everything), *extras.blocks({design: outcome})],
        save=destinations.saving(out, lambda folder: outcome.save(folder, overwrite=overwrite)),
    )


def strategic(
    *,
    source: options.Source,
    farm: Annotated[
        str | None, option("--farm", "NAME", "The farm that chooses its quantity.")
    ] = None,
    market: Annotated[
        Markets, option("--market", "NAME", "For a farm: conventional or stochastic.")
    ] = Markets.CONVENTIONAL,
    owner: Annotated[
        str | None, option("--owner", "NAME", "The owner that chooses its prices.")
    ] = None,
    price_cap: Annotated[float | None, leaders.PRICE_CAP] = None,
    reserves: options.Reserves = None,
    drawing: options.Drawing,
    reading: options.Reading,
    solving: options.Solving,
    showing: leaders.Showing,
) -> Reply:
    """Find the quantity that pays a wind farm best, or the prices that pay an owner best."""
    import formulations

    if (farm is None) == (owner is None):
        raise UsageError("Give either --farm, to choose a quantity, or --owner, to choose prices.")
    if farm is not None:
        if price_cap is not None or reserves or showing.out:
            raise UsageError("--price-cap, --reserves and --out are for --owner, not for --farm.")
        showing.check()
        return _quantity(reading.load(source, drawing), farm, market, solving, showing)
    if price_cap is None:
        raise UsageError("--owner needs --price-cap: the most that it may ask per MWh.")
    if market is not Markets.CONVENTIONAL:
        raise UsageError("An owner offers its prices in the conventional market. Drop --market.")
    showing.check()
    asked: dict[str, Any] = {"price_cap": price_cap, "reserves": options.requirements(reserves)}
    find = partial(formulations.best_offers, owner=str(owner), **asked)
    return leaders.offering(reading.load(source, drawing), find, solving, showing)


def _quantity(
    case: Case, farm: str, market: Markets, solving: options.Solving, showing: leaders.Showing
) -> Reply:
    import formulations
    from bilevel_cli.views import strategy as view

    try:
        with ticking("strategic") as ticker:
            strategy = formulations.strategic(
                case, farm, market.value, progress=ticker.solving, **solving.after_start_up()
            )
    except formulations.NoSolution as error:
        document = unsolved(case, error, "quantity", "profit", farm=farm, market=error.design)
        return no_solution(error, document)
    extras, outcome = showing.extras, strategy.outcome

    def page() -> Page:
        from bilevel_cli.report import strategy as report

        return report.page(case, strategy)

    return Reply(
        lambda: strategy.to_dict() | extras.added(outcome),
        lambda: [*view.blocks(case, strategy), *extras.blocks({market.value: outcome})],
        Exit.of(strategy.status),
        destinations.reporting(showing.report, showing.overwrite, page),
    )


def _information(
    case: Case, compared: Comparison, time_limit: float | None
) -> InformationValue | None:
    """None, with a warning, if it cannot be had: the comparison is still worth showing."""
    import formulations

    cause = "The comparison was interrupted."
    if not any(result.interrupted for result in compared.results.values()):
        try:
            with ticking("information"):
                return formulations.value_of_information(case, time_limit=time_limit)
        except formulations.NoSolution as error:
            cause = error.message
        except KeyboardInterrupt:
            pass
    warnings.warn(f"The value of information was not found. {cause}", stacklevel=1)
    return None


def _check_payment(payment: Payments | None, design: str) -> None:
    if payment is Payments.DISCRIMINATORY and design != "setpoint":
        raise UsageError("--payment discriminatory is only for the setpoint design.")
    if payment is Payments.TWO_STAGE and design == "setpoint":
        raise UsageError("Setpoints have no day-ahead price. Choose uniform or discriminatory.")
