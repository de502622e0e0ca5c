"""MATPOWER's DC lines as links, named DC1, DC2, … by their rows."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks.errors import Fault
from networks.formats.matpower_matrix import FIRST_COEFFICIENT, POLYNOMIAL, Matrix
from networks.formats.rows import Rows, one_way_links
from networks.tables.cells import as_text


def dc_lines(lines: Matrix, costs: Matrix, kept: NDArray[np.bool_]) -> tuple[Rows, Rows]:
    """The links that are `kept`, and a load at the far end of each that has a constant loss.

    Of PF that enters a DC line, PF − LOSS0 − LOSS1·PF leaves it, whatever the sign of PF.
    """
    if len(costs) not in (0, len(lines)):
        uneven = f"mpc.dclinecost has {len(costs)} rows for {len(lines)} DC lines."
        costs.faults.add(Fault(f"{uneven} Give one for each, in service or not.", costs.source))
    cost = _linear_costs(costs.where(kept)) if len(costs) == len(lines) else 0.0
    lines = lines.where(kept)
    lines.require("LOSS0", "LOSS1")
    lines.require("PMIN", "PMAX", finite=False)
    least, most, lost = lines["PMIN"], lines["PMAX"], lines["LOSS1"]
    lines.refuse(least > most, "PMIN", lambda i: f"{least[i]:g} is above PMAX, {most[i]:g}.")
    lines.refuse(lost >= 1, "LOSS1", lambda i: f"{lost[i]:g} loses everything. It is a share.")
    start, end = ([as_text(bus) for bus in lines[column]] for column in ("F_BUS", "T_BUS"))
    names = pd.Index([f"DC{number}" for number in lines.numbers], dtype=object)
    ends = pd.DataFrame({"from_bus": start, "to_bus": end}, index=names)
    links = one_way_links(Rows.of(1, ends, efficiency=1 - lost, cost=cost), least[None], most[None])
    losses = Rows.of(1, pd.DataFrame({"bus": end}, index=names + " loss"), demand=lines["LOSS0"])
    return links, losses.where(lines["LOSS0"] != 0)


def _linear_costs(costs: Matrix) -> NDArray[np.float64]:
    """The cost per MWh that enters each line. A link has no other kind."""
    given = np.nan_to_num(costs.values[:, FIRST_COEFFICIENT:])
    powers = costs["NCOST"][:, None] - 1 - np.arange(given.shape[1])
    other = (costs["MODEL"] != POLYNOMIAL) | ((given != 0) & (powers != 1)).any(axis=1)
    costs.refuse(
        other | ~(costs["NCOST"] <= given.shape[1]),
        "COST",
        lambda _: "a DC line's cost must be a polynomial with only a linear term.",
    )
    return np.asarray((given * (powers == 1)).sum(axis=1))
