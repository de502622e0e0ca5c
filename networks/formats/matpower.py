"""MATPOWER cases as DC markets. Names keep the file's numbering: G3, L7, and D14 at bus 14."""

import dataclasses
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from networks import limits
from networks.draft import Draft
from networks.errors import Fault, Faults, listed, warn
from networks.formats.cost_curves import Block, piecewise, polynomial
from networks.formats.matpower_file import read_matrices
from networks.formats.matpower_links import dc_lines
from networks.formats.matpower_matrix import (
    COLUMNS,
    FIRST_COEFFICIENT,
    PIECEWISE,
    POLYNOMIAL,
    Matrix,
)
from networks.formats.rows import Rows, ample_power, as_tables, warn_of_no_limit
from networks.settings import Settings, read_settings
from networks.tables.cells import as_text
from networks.tables.table import Cells, Table

DC_MODELS = ("matpower", "powermodels")
_REFERENCE, _ISOLATED = 3, 4
_FULL_TURN = 360


def read(path: Path, dc_model: str, drop: Collection[str], losses: bool) -> Draft:
    """Resistances are kept only for `losses`: without them, a case can be saved in format 1."""
    faults = Faults()
    matrices = read_matrices(path, drop, faults)
    bus, gen, branch = matrices["bus"], matrices["gen"], matrices["branch"]
    base = matrices["baseMVA"].values
    given = {"base_mva": base.item() if base.size == 1 else base.tolist()}
    settings = Settings(**read_settings(given, str(path), faults))
    _check_structure(bus, gen, branch, matrices["gencost"])
    _check_ends(matrices["dcline"], bus)
    faults.raise_any()

    _warn_of_isolated_load(bus)
    bus = bus.where(bus["BUS_TYPE"] != _ISOLATED)
    running = (gen["GEN_STATUS"] > 0) & np.isin(gen["GEN_BUS"], bus["BUS_I"])
    # A second block of cost rows, if there is one, prices reactive power.
    costs = matrices["gencost"].where(matrices["gencost"].numbers <= len(gen))
    gen, costs = gen.where(running), costs.where(running)
    branch = branch.where(_in_service(branch, bus))
    _check_values(bus, gen, branch, costs)
    gen, dcline = _bounded(bus, gen, matrices["dcline"])
    offers = _offers(gen, costs)
    links, constant_losses = dc_lines(dcline, matrices["dclinecost"], _in_service(dcline, bus))
    faults.raise_any()
    _warn_of_joined_references(bus, branch)

    tables = {
        "buses": _table(bus, {"name": bus["BUS_I"]}),
        "units": _units(gen, offers),
        "loads": _loads(bus.where(bus["PD"] + bus["GS"] != 0), constant_losses),
        "lines": _lines(branch, dc_model, losses),
        **as_tables({"links": links}, None, {"links": f"{path}, DC lines"}, faults, {}),
    }
    return Draft(path.stem, tables, settings, faults=faults)


def _in_service(branches: Matrix, bus: Matrix) -> NDArray[np.bool_]:
    ends = np.isin(branches["F_BUS"], bus["BUS_I"]) & np.isin(branches["T_BUS"], bus["BUS_I"])
    return np.asarray(ends & (branches["BR_STATUS"] != 0))


def _bounded(bus: Matrix, gen: Matrix, dcline: Matrix) -> tuple[Matrix, Matrix]:
    """Generators and DC lines with an ample figure for each infinite limit."""
    ample = ample_power([bus["PD"], bus["GS"], gen["PMIN"], gen["PMAX"]])
    unlimited, found = [], []
    for prefix, matrix in (("G", gen), ("DC", dcline)):
        values, ends = matrix.values.copy(), [COLUMNS[matrix.name][c] for c in ("PMIN", "PMAX")]
        infinite = np.isinf(values[:, ends])
        values[:, ends] = np.where(infinite, np.sign(values[:, ends]) * ample, values[:, ends])
        unlimited += [f"{prefix}{number}" for number in matrix.numbers[infinite.any(axis=1)]]
        found.append(dataclasses.replace(matrix, values=values))
    if unlimited:
        warn_of_no_limit(unlimited, ample, gen.source)
    return found[0], found[1]


def _check_structure(bus: Matrix, gen: Matrix, branch: Matrix, costs: Matrix) -> None:
    numbers = bus["BUS_I"]
    bus.require("BUS_I")
    bus.allow("BUS_TYPE", (1, 2, _REFERENCE, _ISOLATED))
    repeated = np.ones(len(bus), dtype=bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    bus.refuse(repeated, "BUS_I", lambda i: f"bus {as_text(numbers[i])} is listed twice.")
    gen.require("GEN_STATUS")
    _check_known(gen, "GEN_BUS", bus)
    _check_ends(branch, bus)
    if len(costs) not in (len(gen), 2 * len(gen)):
        uneven = f"mpc.gencost has {len(costs)} rows for {len(gen)} generators."
        costs.faults.add(Fault(f"{uneven} Give one for each, in service or not.", costs.source))


def _check_ends(branches: Matrix, bus: Matrix) -> None:
    branches.allow("BR_STATUS", (0, 1))
    _check_known(branches, "F_BUS", bus)
    _check_known(branches, "T_BUS", bus)


def _check_known(matrix: Matrix, column: str, bus: Matrix) -> None:
    at = matrix[column]
    matrix.refuse(~np.isin(at, bus["BUS_I"]), column, lambda i: f"unknown bus: {at[i]:.15g}.")


def _check_values(bus: Matrix, gen: Matrix, branch: Matrix, costs: Matrix) -> None:
    bus.require("PD", "GS")
    gen.require("PMIN", "PMAX", finite=False)
    least, most = gen["PMIN"], gen["PMAX"]
    gen.refuse(least > most, "PMIN", lambda i: f"{least[i]:g} is above PMAX, {most[i]:g}.")
    costs.allow("MODEL", (PIECEWISE, POLYNOMIAL))
    branch.require("BR_R", "BR_X", "TAP", "SHIFT")
    branch.require("RATE_A", "ANGMIN", "ANGMAX", finite=False)
    rating = branch["RATE_A"]
    branch.refuse(rating < 0, "RATE_A", lambda i: f"{rating[i]:g} is negative. 0 means no limit.")


def _warn_of_isolated_load(bus: Matrix) -> None:
    lost = bus.where((bus["BUS_TYPE"] == _ISOLATED) & (bus["PD"] != 0))
    if len(lost):
        buses = listed([as_text(number) for number in lost["BUS_I"]])
        warn(Fault(f"the load at bus {buses} is left out: type 4 means isolated.", bus.source))


def _warn_of_joined_references(bus: Matrix, branch: Matrix) -> None:
    """MATPOWER fixes the angle of each, and two in one island then constrain the flows."""
    references = set(bus["BUS_I"][bus["BUS_TYPE"] == _REFERENCE].tolist())
    if len(references) < 2:
        return
    import networkx as nx

    links = nx.from_edgelist(zip(branch["F_BUS"].tolist(), branch["T_BUS"].tolist(), strict=True))
    for island in nx.connected_components(links):
        if len(joined := sorted(references & island)) > 1:
            buses = listed([as_text(number) for number in joined])
            why = "MATPOWER fixes the angles between them; here they are free, which may cost less."
            warn(Fault(f"one island has the reference buses {buses}. {why}", bus.source))


def _offers(gen: Matrix, costs: Matrix) -> list[list[Block]]:
    offers, complaints = [], {}
    ranges = zip(gen["PMIN"].tolist(), gen["PMAX"].tolist(), strict=True)
    for i, (row, (least, most)) in enumerate(zip(costs.values.tolist(), ranges, strict=True)):
        try:
            # Any other row has its fault already.
            if least <= most and row[0] in (PIECEWISE, POLYNOMIAL):
                offers.append(_blocks(row, least, most))
        except ValueError as error:
            complaints[i] = f"for generator {gen.numbers[i]}, {error}"
    costs.refuse(np.isin(np.arange(len(costs)), list(complaints)), "COST", complaints.__getitem__)
    return offers


def _blocks(row: list[float], least: float, most: float) -> list[Block]:
    model, count, rest = row[0], row[FIRST_COEFFICIENT - 1], row[FIRST_COEFFICIENT:]
    needed = 2 * count if model == PIECEWISE else count
    if not (count.is_integer() and 0 <= needed <= len(rest)):
        raise ValueError(
            f"NCOST is {count:g}, which does not fit the {len(rest)} numbers after it."
        )
    numbers, padding = rest[: int(needed)], rest[int(needed) :]
    if not all(abs(number) <= limits.MAX_MAGNITUDE for number in numbers):
        raise ValueError(f"NCOST calls for {needed:g} finite numbers after it.")
    if any(abs(number) > 0 for number in padding):
        warn(f"A row of mpc.gencost has more numbers than its NCOST, {count:g}. They are not read.")
    if model == POLYNOMIAL:
        return polynomial(numbers, least, most)
    return piecewise(list(zip(numbers[::2], numbers[1::2], strict=True)), least, most)


def _table(matrix: Matrix, columns: Mapping[str, Cells]) -> Table:
    return Table(matrix.source, tuple(columns), tuple(columns.values()), matrix.lines.tolist())


def _units(gen: Matrix, offers: list[list[Block]]) -> Table:
    names = [
        f"G{number}.{k + 1}" if len(blocks) > 1 else f"G{number}"
        for number, blocks in zip(gen.numbers, offers, strict=True)
        for k in range(len(blocks))
    ]
    owners = np.repeat(np.arange(len(gen)), [len(blocks) for blocks in offers] or 0)
    columns: dict[str, Cells] = {"name": names, "bus": gen["GEN_BUS"][owners]}
    wholes = [f"G{n}" if len(bs) > 1 else "" for n, bs in zip(gen.numbers, offers, strict=True)]
    columns["part_of"] = [wholes[owner] for owner in owners]
    for field in dataclasses.fields(Block):
        columns[field.name] = np.array([getattr(b, field.name) for bs in offers for b in bs], float)
    return Table(gen.source, tuple(columns), tuple(columns.values()), gen.lines[owners].tolist())


def _loads(bus: Matrix, losses: Rows) -> Table:
    numbers = [as_text(number) for number in bus["BUS_I"].tolist()]
    columns = (
        [f"D{number}" for number in numbers] + losses.names,
        numbers + losses.labels["bus"].tolist(),
        np.append(bus["PD"] + bus["GS"], losses["demand"]),
    )
    # A DC line's loss has been checked, so no fault can point at its row.
    rows = bus.lines.tolist() + [0] * len(losses.names)
    return Table(bus.source, ("name", "bus", "demand"), columns, rows)


def _lines(branch: Matrix, dc_model: str, losses: bool) -> Table:
    if dc_model == "powermodels":
        branch = _without_resistors(branch)
        r, x = branch["BR_R"], branch["BR_X"]
        with np.errstate(over="ignore"):
            reactance = x + r**2 / np.where(x == 0, 1, x)
        shift = np.zeros(len(branch))
    else:
        reactance = branch["BR_X"] * np.where(branch["TAP"] == 0, 1, branch["TAP"])
        shift = branch["SHIFT"]
    least, most = _angle_limits(branch["ANGMIN"], branch["ANGMAX"])
    rating = branch["RATE_A"]
    columns: dict[str, Cells] = {
        "name": [f"L{number}" for number in branch.numbers.tolist()],
        "from_bus": branch["F_BUS"],
        "to_bus": branch["T_BUS"],
        "reactance": reactance,
        "capacity": np.where((rating == 0) | (rating > limits.MAX_MAGNITUDE), np.inf, rating),
        "shift": shift,
        "min_angle": least,
        "max_angle": most,
    }
    return _table(branch, columns | ({"resistance": branch["BR_R"]} if losses else {}))


def _without_resistors(branch: Matrix) -> Matrix:
    """With resistance alone, x/(r² + x²) is 0: the branch carries nothing."""
    resistors = (branch["BR_X"] == 0) & (branch["BR_R"] != 0)
    if resistors.any():
        names = listed([f"L{number}" for number in branch.numbers[resistors]])
        why = "with resistance but no reactance, the powermodels model lets nothing through."
        warn(Fault(f"left out {names}: {why}", branch.source))
    return branch.where(~resistors)


def _angle_limits(
    least: NDArray[np.float64], most: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """MATPOWER writes no limit as a full turn, or as 0 on both sides."""
    free = (least == 0) & (most == 0)
    return (
        np.where(free | (least <= -_FULL_TURN), -np.inf, least),
        np.where(free | (most >= _FULL_TURN), np.inf, most),
    )
