"""What a wind farm can gain by playing the market, with its quantity or its forecast."""

from formulations.games.misreporting import Misreport, misreport
from formulations.games.report_search import BestReport, best_report
from formulations.games.result import Strategy
from formulations.games.strategy import strategic
from formulations.games.welfare import surpluses

__all__ = [
    "BestReport",
    "Misreport",
    "Strategy",
    "best_report",
    "misreport",
    "strategic",
    "surpluses",
]
