"""What a wind farm can gain by playing the market, with its quantity or its forecast."""

from formulations.games.misreporting import BestReport, Misreport, best_report, misreport
from formulations.games.result import Strategy
from formulations.games.strategy import strategic

__all__ = ["BestReport", "Misreport", "Strategy", "best_report", "misreport", "strategic"]
