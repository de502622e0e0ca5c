"""The matrices of a MATPOWER file of either kind, if it has all that a market needs and no more."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from networks.errors import Fault, Faults
from networks.formats.matpower_binary import read_binary
from networks.formats.matpower_matrix import COLUMNS, Fields, Matrix, least_width
from networks.formats.matpower_script import read_script
from networks.formats.unmodelled import refuse_unless_dropped

_DC_LINES = ("dcline", "dclinecost")
# Fields that would change the optimum, and the name by which each is dropped.
_UNMODELLED = {
    "dcline": "dcline",
    "storage": "storage",
    "switch": "switch",
    "reserves": "reserves",
    "if": "interfaces",
    "A": "user_constraints",
    "N": "user_costs",
}
# A file that states no version is in version 2 if its gen has this many columns.
_VERSION_2_GEN_COLUMNS = 21


def read_matrices(path: Path, drop: Collection[str], faults: Faults) -> dict[str, Matrix]:
    """Each matrix of `COLUMNS`. Raises if a required one is absent, or any cannot be trusted."""
    source = str(path)
    read = read_binary if path.suffix.lower() == ".mat" else read_script
    fields = read(path, _DC_LINES if "dcline" in drop else (), faults)
    missing = [name for name in COLUMNS if name not in (*fields.matrices, *_DC_LINES)]
    if missing == ["gencost"]:
        faults.add(Fault("has no mpc.gencost, and a market needs costs. Add them.", source))
    elif missing and not faults:
        absent = f"is not a MATPOWER case: it sets no mpc.{', mpc.'.join(missing)}."
        faults.add(Fault(absent, source))
    none = {n: Matrix.of(n, np.empty((0, least_width(n))), source, faults) for n in _DC_LINES}
    matrices = none | fields.matrices
    matrices["dcline"] = _at_full_width(matrices["dcline"])
    found = {_UNMODELLED[name]: at for name, at in fields.others.items() if name in _UNMODELLED}
    refuse_unless_dropped(found, dict.fromkeys(_UNMODELLED.values(), ""), drop, source, faults)
    faults.raise_any()
    if _is_version_1(fields):
        matrices["branch"] = _without_flows(matrices["branch"])
    return matrices


def _at_full_width(dcline: Matrix) -> Matrix:
    width, needed = dcline.values.shape[1], 1 + max(COLUMNS["dcline"].values())
    if width < needed and dcline["BR_STATUS"].any():
        advice = "Give them all, or pass --drop dcline to go on without."
        short = f"mpc.dcline has {width} columns, and needs {needed}. {advice}"
        dcline.faults.add(Fault(short, dcline.source, int(dcline.lines[0])))
    return replace(dcline, values=np.pad(dcline.values, ((0, 0), (0, max(needed - width, 0)))))


def _is_version_1(fields: Fields) -> bool:
    if fields.version is not None:
        return fields.version == "1"
    return bool(fields.matrices["gen"].values.shape[1] < _VERSION_2_GEN_COLUMNS)


def _without_flows(branch: Matrix) -> Matrix:
    """A solved case of version 1 has four flows where version 2 has its two angle limits."""
    first = COLUMNS["branch"]["ANGMIN"]
    solved = branch.values.shape[1] >= first + 4
    return replace(branch, values=branch.values[:, :first]) if solved else branch
