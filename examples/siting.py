"""Where to build wind, under each way of clearing. Give a file name to draw the maps there."""

import sys

import formulations
import networks

case = networks.load_case("rts24_sites")
plans = {
    rule: formulations.invest(case, rule) for rule in ("conventional", "stochastic", "improved")
}
for rule, plan in plans.items():
    print(f"{rule}: {plan.sizes.sum():.0f} MW, for {plan.total_cost:.0f} an hour")

if sys.argv[1:]:
    from formulations import plots

    plots.siting_map(plans).savefig(sys.argv[1], dpi=110)
