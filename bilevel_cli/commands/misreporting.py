"""What a farm gains by a false forecast: misreport."""

from __future__ import annotations

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from bilevel_cli import destinations, options, values
from bilevel_cli.content import Exit, Reply
from bilevel_cli.options import option
from bilevel_cli.progress import ticking
from bilevel_cli.replying import no_solution, unsolved

if TYPE_CHECKING:
    from bilevel_cli.report.page import Page


class Markets(StrEnum):
    STOCHASTIC = "stochastic"
    CONVENTIONAL = "conventional"
    IMPROVED = "improved"
    CRPS = "crps"


_MARKET = "stochastic, which is told probabilities; or conventional, improved or crps, told a mean."
_DIRECTION = "How the reported probabilities change, as in calm=1,windy=-1."


def misreport(
    *,
    source: options.Source,
    farm: Annotated[str, option("--farm", "NAME", "The farm that reports.")],
    market: Annotated[Markets, option("--market", "NAME", _MARKET)] = Markets.STOCHASTIC,
    direction: Annotated[list[str] | None, option("--direction", "SCENARIO=X", _DIRECTION)] = None,
    drawing: options.Drawing,
    reading: options.Reading,
    time_limit: options.TimeLimit = None,
    report: options.Report = None,
    overwrite: options.Overwrite = False,
) -> Reply:
    """Find the false forecast that pays a wind farm best, if any beats the truth."""
    import formulations
    from bilevel_cli.views import misreporting as view

    destinations.check_report(report, overwrite)
    changes = values.named_numbers(direction, "--direction", "SCENARIO=X") or None
    case = reading.load(source, drawing)
    try:
        with ticking("misreport"):
            best = formulations.best_report(
                case, farm, changes, market=market.value, time_limit=time_limit
            )
    except formulations.NoSolution as error:
        return no_solution(error, unsolved(case, error, "profit", farm=farm, market=error.design))

    def page() -> Page:
        from bilevel_cli.report import misreporting

        return misreporting.page(best)

    return Reply(
        lambda: {"case": case.name, **best.to_dict()},
        lambda: view.blocks(best),
        Exit.of(best.status),
        destinations.reporting(report, overwrite, page),
    )
