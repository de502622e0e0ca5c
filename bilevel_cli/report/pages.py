"""Which page each kind of result gets."""

from __future__ import annotations

from bilevel_cli.report import comparison, leaders, misreporting, strategy, studies
from bilevel_cli.report.page import Page
from bilevel_cli.views.dependence import Dependence
from formulations import (
    Backtest,
    BestReport,
    Comparison,
    DesignError,
    Investment,
    Offering,
    Outcome,
    Strategy,
    Sweep,
)


def page_of(result: object, sensitivity: bool) -> Page:
    if isinstance(result, Outcome):
        result = Comparison({result.design: result}, result.case, {})
    if isinstance(result, Comparison):
        return comparison.page(result, Dependence.of(result, whatever_it_takes=sensitivity))
    if sensitivity:
        raise DesignError("Only a comparison's report has a sensitivity to compute.")
    match result:
        case Sweep() | Backtest():
            return studies.page(result)
        case BestReport():
            return misreporting.page(result)
        case Strategy():
            return strategy.page(result.outcome.case, result)
        case Offering():
            return leaders.offering_page(result)
        case Investment():
            return leaders.investment_page({result.market: result})
        case dict() if result and all(isinstance(each, Investment) for each in result.values()):
            return leaders.investment_page(result)
    raise DesignError(
        f"There is no report of a {type(result).__name__}. Give what compare, clear or a study "
        "returned."
    )
