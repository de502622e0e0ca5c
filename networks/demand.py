"""Other demand for the same loads, checked without reading the whole case again."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks import limits
from networks.errors import CaseError, Fault, Faults, quoted, suggestion
from networks.tables.cells import as_text


def with_demand(loads: pd.DataFrame, demand: Any) -> pd.DataFrame:
    """`loads` with these MW: one number for each load in order, or a mapping from some names."""
    try:
        by_name = isinstance(demand, Mapping | pd.Series)
        megawatts = _by_name(loads, demand) if by_name else np.array(demand, dtype=float)
    except CaseError:
        raise
    except (TypeError, ValueError) as error:
        raise CaseError(f"Demand must be numbers, in MW: {error}.") from None
    if megawatts.shape != (len(loads),):
        raise CaseError(
            f"Demand must have one number for each of the {len(loads)} loads, but its shape is "
            f"{megawatts.shape}."
        )
    wrong = ~(np.abs(megawatts) <= limits.MAX_MAGNITUDE)
    if (megawatts < 0).any():
        wrong |= (megawatts < 0) & loads["value"].notna().to_numpy()
    faults = Faults()
    faults.add_where(
        wrong, lambda i: Fault(f"{quoted(loads.index[i])} cannot demand {megawatts[i]:g} MW.")
    )
    faults.raise_any()
    return loads.assign(demand=megawatts)


def _by_name(loads: pd.DataFrame, demand: Any) -> NDArray[np.float64]:
    if isinstance(demand, pd.Series) and demand.index.equals(loads.index):
        return np.array(demand, dtype=float)
    megawatts = np.array(loads["demand"], dtype=float)
    for key, value in demand.items():
        if (name := as_text(key)) not in loads.index:
            raise CaseError(f"There is no load {quoted(name)}.{suggestion(name, loads.index)}")
        megawatts[loads.index.get_loc(name)] = float(value)
    return megawatts
