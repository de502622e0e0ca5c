"""What each owner gains by its best price offers, if the others are honest."""

import formulations
import networks

case = networks.load_case("rts24_owners")
for owner in ("a", "c"):
    best = formulations.best_offers(case, owner, price_cap=100)
    extra = best.consumer_cost - best.honest_consumer_cost
    print(
        f"{owner} earns {best.profit:.0f}, a gain of {best.gain:z.0f} that costs loads {extra:z.0f}"
    )
