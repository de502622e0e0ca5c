"""Choose among the best wind caps by a rule, and not by the order of a case's rows.

Balancing does not care which farm a scheduled MW of wind came from. So where the lines allow it,
caps can be moved between farms at no cost, though each farm's profit moves with them.
"""

from __future__ import annotations

from dataclasses import replace

import pyomo.core as pyo
from pyomo.common.collections import ComponentMap

import bilevel
from bilevel import Status
from formulations.clock import Clock
from formulations.forecasts.reports import wind_caps
from formulations.solving import STILL_CONVENTIONAL, chooses_caps
from networks import Case

CAPS_NOT_UNIQUE = (
    "The best caps are not unique, and the farms' profits depend on the choice. Of those that "
    "leave the units' schedule as it is, these are nearest the expected wind, by least squares."
)
_TOO_MANY = (
    "Other caps may cost the same, and the farms' profits depend on the choice. In so large a case "
    "those nearest the expected wind were not looked for."
)
_MOST_CAPS = 5000
"""Farms times periods. The rule clears the day-ahead market again for each face that it tries."""


def with_nearest_caps(
    case: Case, m: pyo.ConcreteModel, result: bilevel.Result, clock: Clock
) -> bilevel.Result:
    """The solution of a design's model under that rule, with a note if there was a choice.

    The caps of a search that was stopped are not the best, and stay as they are.
    """
    if len(case.wind) < 2 or not (result.verified and chooses_caps(m)):
        return result
    stopped = result.interrupted or (result.status != Status.OPTIMAL and clock.left is not None)
    if stopped or STILL_CONVENTIONAL in result.notes:
        return result
    if len(m.cap) > _MOST_CAPS:
        return replace(result, notes=(*result.notes, _TOO_MANY))
    expected = wind_caps(case)
    targets = ComponentMap((cap, expected[farm]) for farm, cap in m.cap.items())
    chosen = result.nearest(targets, time_limit=clock.with_grace)
    if chosen is None or chosen.notes != result.notes:
        return chosen or result
    return replace(chosen, notes=(*chosen.notes, CAPS_NOT_UNIQUE))
