"""Each design in a line, for a reader who has only the report."""

import inspect

from formulations import DESIGNS

SETTING = (
    "Power is sold a day ahead, before the wind is known. In real time a balancing market makes up "
    "the difference: flexible units move up or down at a premium, wind is spilled, and as a last "
    "resort load is shed."
)
_LINES = {
    "conventional": "The usual market. Each farm may sell its expected output, and the cheapest "
    "offers win.",
    "stochastic": "The operator schedules everyone for the least expected cost of both markets, "
    "even against their offers. No schedule does better.",
    "improved": "The usual market, but the operator caps what each farm may sell a day ahead, so "
    "that the expected cost of both markets is least.",
    "crps": "Improved dispatch, with a penalty on the offer of a farm that forecasts poorly.",
    "virtual": "The usual market, with traders who buy or sell a day ahead and close their "
    "position in real time.",
    "setpoint": "Units get setpoints in place of a day-ahead market, and are paid in real time.",
    "reserves": "Reserves are bought before the day-ahead market, in the amounts that make the "
    "expected cost least.",
    "zonal": "The day-ahead market sees zones and not lines. Balancing mends any overload.",
    "transfers": "A zonal market, in which the operator picks how much the zones may trade.",
    "siting": "An investor picks how much of each candidate farm to build, and foresees how the "
    "market will clear. The costs include building.",
    "offers": "Today's market, but one owner asks the prices that pay it best.",
}


def definition(design: str) -> str:
    """Ours are written for the report. Any other is the first line of its docstring."""
    written = inspect.getdoc(DESIGNS[design]) if design in DESIGNS else None
    return _LINES.get(design) or (written or "A design of the author's own.").splitlines()[0]
