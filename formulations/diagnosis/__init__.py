"""Why a market has no solution: the stage, scenario and period, and the power short or spare."""

from formulations.diagnosis.explaining import (
    Solve,
    explain,
    explain_balancing,
    explain_day_ahead,
    optimum,
    solved,
)

__all__ = ["Solve", "explain", "explain_balancing", "explain_day_ahead", "optimum", "solved"]
