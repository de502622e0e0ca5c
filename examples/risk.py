"""What it costs in expectation to make the worst fifth of the scenarios cheaper."""

import formulations
import networks

case = networks.load_case("rts24_zones")
for aversion in (0, 0.5):
    outcome = formulations.clear(case, "improved", risk_aversion=aversion, risk_level=0.8)
    print(f"aversion {aversion}: objective {outcome.objective:.0f}")
    print(f"  expected cost {outcome.expected_cost:.0f}, CVaR {outcome.cvar:.0f}")
