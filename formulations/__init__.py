"""Electricity market designs under uncertain wind, with their settlement."""

from formulations import siblings as _siblings  # noqa: F401
from formulations.clearing import clear
from formulations.closed_form import DispatchRule, dispatch_rule
from formulations.comparison import Comparison, InformationValue, compare, value_of_information
from formulations.designs import (
    Design,
    conventional,
    crps,
    improved,
    reserves,
    setpoint,
    stochastic,
    transfers,
    zonal,
)
from formulations.designs.registry import DESIGNS
from formulations.errors import DesignError, Imbalance, NoSolution
from formulations.evaluation import evaluate
from formulations.forecasts.penalties import wind_penalties
from formulations.forecasts.scoring import crps_beta, crps_empirical, log_score_beta
from formulations.games import BestReport, Misreport, Strategy, best_report, misreport, strategic
from formulations.leaders.investment import Investment
from formulations.leaders.nash import equilibrium
from formulations.leaders.offering import Offering
from formulations.leaders.price_offers import best_offers
from formulations.leaders.siting import invest
from formulations.markets import balancing_market, day_ahead_market
from formulations.outcomes.audit import Audit
from formulations.outcomes.loading import load_outcome
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.settlement import Guarantee, Settlement
from formulations.outcomes.ties import Ties
from formulations.papers import paper_figures
from formulations.reserving import reserve_market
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
    "Investment",
    "Misreport",
    "NoSolution",
    "Offering",
    "Outcome",
    "Settlement",
    "Strategy",
    "StudyError",
    "StudyProgress",
    "Sweep",
    "Ties",
    "backtest",
    "balancing_market",
    "best_offers",
    "best_report",
    "clear",
    "compare",
    "conventional",
    "crps",
    "crps_beta",
    "crps_empirical",
    "day_ahead_market",
    "dispatch_rule",
    "equilibrium",
    "evaluate",
    "improved",
    "invest",
    "load_outcome",
    "load_study",
    "log_score_beta",
    "misreport",
    "paper_figures",
    "reserve_market",
    "reserves",
    "setpoint",
    "stochastic",
    "strategic",
    "sweep",
    "transfers",
    "value_of_information",
    "wind_penalties",
    "zonal",
]
