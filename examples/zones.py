"""A zonal market that trades on all its lines cannot be redispatched. The best capacities can."""

import formulations
import networks

compared = formulations.compare(networks.load_case("rts24_zones"), ["zonal", "transfers"])
failure = compared.failures["zonal"]
print(f"zonal: {failure.status} at bus {failure.imbalances[0].bus}")
print(f"transfers: {compared['transfers'].expected_cost:.0f} an hour")
