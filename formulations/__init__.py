"""Electricity market designs under uncertain wind, with their settlement."""

from formulations import siblings as _siblings  # noqa: F401
from formulations.clearing import clear
from formulations.closed_form import DispatchRule, dispatch_rule
from formulations.comparison import Comparison, InformationValue, compare, value_of_information
from formulations.designs import Design, conventional, crps, improved, setpoint, stochastic
from formulations.designs.registry import DESIGNS
from formulations.errors import DesignError, Imbalance, NoSolution
from formulations.evaluation import evaluate
from formulations.forecasts.penalties import wind_penalties
from formulations.forecasts.scoring import crps_beta, crps_empirical, log_score_beta
from formulations.games import BestReport, Misreport, Strategy, best_report, misreport, strategic
from formulations.markets import balancing_market, day_ahead_market
from formulations.outcomes.audit import Audit
from formulations.outcomes.loading import load_outcome
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.settlement import Guarantee, Settlement
from formulations.outcomes.ties import Ties
from formulations.papers import paper_figures
from formulations.studies import (
    Backtest,
    StudyError,
    StudyProgress,
    Sweep,
    backtest,
    load_study,
    sweep,
)

__all__ = [
    "DESIGNS",
    "Audit",
    "Backtest",
    "BestReport",
    "Comparison",
    "Design",
    "DesignError",
    "DispatchRule",
    "Guarantee",
    "Imbalance",
    "InformationValue",
    "Misreport",
    "NoSolution",
    "Outcome",
    "Settlement",
    "Strategy",
    "StudyError",
    "StudyProgress",
    "Sweep",
    "Ties",
    "backtest",
    "balancing_market",
    "best_report",
    "clear",
    "compare",
    "conventional",
    "crps",
    "crps_beta",
    "crps_empirical",
    "day_ahead_market",
    "dispatch_rule",
    "evaluate",
    "improved",
    "load_outcome",
    "load_study",
    "log_score_beta",
    "misreport",
    "paper_figures",
    "setpoint",
    "stochastic",
    "strategic",
    "sweep",
    "value_of_information",
    "wind_penalties",
]
