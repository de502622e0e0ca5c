"""What a fixed reserve requirement costs, beside the best one and beside joint clearing."""

import formulations
import networks

case = networks.load_case("rts24_reserves")
designs = ["conventional", "reserves", "stochastic"]
for design, outcome in formulations.compare(
    case, designs, reserves={"up": 300, "down": 300}
).items():
    up, down = outcome.requirements
    print(f"{design}: {up:.0f} MW up and {down:.0f} down, for {outcome.expected_cost:.0f} an hour")
