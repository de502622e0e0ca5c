"""Leaders other than the operator: invest, equilibrium, and an owner's offers in strategic."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bilevel_cli import destinations, options, values
from bilevel_cli.content import Block, Exit, Reply, UsageError
from bilevel_cli.options import option
from bilevel_cli.progress import ticking
from bilevel_cli.replying import no_solution, unsolved

if TYPE_CHECKING:
    from bilevel_cli.report.page import Page
    from bilevel_cli.views.extras import Extras
    from formulations import Investment, NoSolution, Offering
    from networks import Case


class Investors(StrEnum):
    PLANNER = "planner"
    MERCHANT = "merchant"


PRICE_CAP = option("--price-cap", "P", "The most that an owner may ask per MWh.")


@dataclass(frozen=True)
class Showing:
    settlement: options.Settlement = False
    audit: options.Audit = False
    everything: options.Everything = False
    report: options.Report = None
    out: options.Out = None
    overwrite: options.Overwrite = False

    def check(self) -> None:
        destinations.check_report(self.report, self.overwrite)
        destinations.check_outcome(self.out, self.overwrite)

    @property
    def extras(self) -> Extras:
        from bilevel_cli.views.extras import Extras

        return Extras(self.settlement, self.audit, everything=self.everything)

    def saving(
        self, save: Callable[..., Path], page: Callable[[], Page]
    ) -> list[Callable[[], None]]:
        return [
            *destinations.saving(self.out, partial(save, overwrite=self.overwrite)),
            *destinations.reporting(self.report, self.overwrite, page),
        ]


def invest(
    *,
    source: options.Source,
    market: Annotated[
        list[str],
        option(
            "--market",
            "NAME,...",
            "conventional, stochastic or improved. All three unless told otherwise.",
            show_default=False,
        ),
    ] = options.MAIN_DESIGNS,
    investor: Annotated[
        Investors, option("--investor", "NAME", "planner (least cost) or merchant (most profit).")
    ] = Investors.PLANNER,
    reserves: options.Reserves = None,
    risk_aversion: options.RiskAversion = None,
    risk_level: options.RiskLevel = None,
    drawing: options.Drawing,
    reading: options.Reading,
    solving: options.Solving,
    showing: Showing,
) -> Reply:
    """Find where to build wind, under each way of clearing."""
    import formulations
    from bilevel_cli.views import investment as view

    markets = _markets(market, showing)
    requirements = options.requirements(reserves)
    asked: dict[str, Any] = {"risk_aversion": risk_aversion, "risk_level": risk_level}
    case, found, failed = reading.load(source, drawing), {}, {}
    asked |= solving.after_start_up(len(markets))
    for name in markets:
        own = None if name == "stochastic" and len(markets) > 1 else requirements
        try:
            with ticking(name) as ticker:
                found[name] = formulations.invest(
                    case,
                    name,
                    investor=investor.value,
                    reserves=own,
                    progress=ticker.solving,
                    **asked,
                )
        except formulations.NoSolution as error:
            failed[name] = error
        if (found.get(name) or failed[name]).interrupted:
            break
    documents = partial(_investments, case, markets, found, failed, showing.extras)
    if not found:
        return Reply(
            documents, list, Exit.NO_SOLUTION, reasons=[e.message for e in failed.values()]
        )

    def page() -> Page:
        from bilevel_cli.report import leaders

        return leaders.investment_page(found)

    outcomes = {name: each.outcome for name, each in found.items()}
    return Reply(
        documents,
        lambda: [*view.blocks(found, showing.everything), *showing.extras.blocks(outcomes)],
        Exit.NO_SOLUTION if failed else Exit.SOLVED,
        showing.saving(next(iter(found.values())).save, page),
        [error.message for error in failed.values()],
        any((found.get(name) or failed[name]).interrupted for name in [*found, *failed]),
    )


def equilibrium(
    *,
    source: options.Source,
    price_cap: Annotated[float, PRICE_CAP],
    reserves: options.Reserves = None,
    drawing: options.Drawing,
    reading: options.Reading,
    solving: options.Solving,
    showing: Showing,
) -> Reply:
    """Find price offers from which no owner gains by changing its own."""
    import formulations

    showing.check()
    asked: dict[str, Any] = {"price_cap": price_cap, "reserves": options.requirements(reserves)}
    find = partial(formulations.equilibrium, **asked)
    return offering(reading.load(source, drawing), find, solving, showing)


def offering(
    case: Case, find: Callable[..., Offering], solving: options.Solving, showing: Showing
) -> Reply:
    import formulations
    from bilevel_cli.views import offering as view

    try:
        with ticking("offers") as ticker:
            found = find(case, progress=ticker.solving, **solving.after_start_up())
    except formulations.NoSolution as error:
        return no_solution(error, unsolved(case, error, "profit", "offers"))
    settled = showing.settlement or showing.audit

    def blocks() -> Iterator[Block]:
        yield from view.blocks(found, showing.everything)
        yield from showing.extras.blocks({"offers": found.outcome}) if settled else ()

    def page() -> Page:
        from bilevel_cli.report import leaders

        return leaders.offering_page(found)

    return Reply(
        lambda: found.to_dict() | (showing.extras.added(found.outcome) if settled else {}),
        blocks,
        save=showing.saving(found.save, page),
    )


def _markets(given: list[str], showing: Showing) -> list[str]:
    markets = list(dict.fromkeys(values.items(given)))
    for name in (name for name in markets or [""] if name not in options.MAIN_DESIGNS):
        raise UsageError(f"--market: {name!r} is not one of {', '.join(options.MAIN_DESIGNS)}.")
    if showing.out is not None and len(markets) > 1:
        raise UsageError("--out saves one investment. Name one --market.")
    showing.check()
    return markets


def _investments(
    case: Case,
    markets: list[str],
    found: dict[str, Investment],
    failed: dict[str, NoSolution],
    extras: Extras,
) -> dict[str, Any]:
    """One market's document, or one for each by name."""
    empty = ("sizes", "total_cost", "profit")
    each = {name: unsolved(case, error, *empty, market=name) for name, error in failed.items()}
    each |= {name: one.to_dict() | extras.added(one.outcome) for name, one in found.items()}
    return each[markets[0]] if len(markets) == 1 else {m: each[m] for m in markets if m in each}
