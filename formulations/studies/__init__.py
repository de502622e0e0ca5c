"""Sweeps and backtests: many clearings, run anywhere, and resumed where they stopped."""

from formulations.studies.backtests.result import Backtest
from formulations.studies.backtests.study import backtest
from formulations.studies.errors import StudyError
from formulations.studies.loading import load_study
from formulations.studies.running.runner import StudyProgress
from formulations.studies.sweeps.result import Sweep
from formulations.studies.sweeps.study import sweep

__all__ = ["Backtest", "StudyError", "StudyProgress", "Sweep", "backtest", "load_study", "sweep"]
