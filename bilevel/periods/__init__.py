"""The time structure of a problem, as its matrices show it."""

from bilevel.periods.detection import LINKING, row_periods
from bilevel.periods.splitting import Part, Periods, stage_part, stage_periods

__all__ = ["LINKING", "Part", "Periods", "row_periods", "stage_part", "stage_periods"]
