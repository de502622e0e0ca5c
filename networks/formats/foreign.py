"""Files of PSS/E and pandapower, which are not read: each is recognised, and has a way round."""

import re
from collections.abc import Collection
from pathlib import Path

from networks.errors import CaseError, Fault

# Either kind of file shows what it is at once. Nothing is unpickled.
_HEAD_BYTES = 4096
_PSSE_SUFFIXES = (".raw", ".rawx", ".sav")
# The first record of a RAW file: a change code, the MVA base and a revision from 29 to 39.
_PSSE_HEAD = re.compile(rb"(?:\s*@![^\n]*\n)*\s*[01]\s*,\s*[0-9.]+\s*,\s*(?:29|3[0-9])\s*[,/\r\n]")
_PANDAPOWER_LOADERS = {".json": "from_json", ".p": "from_pickle", ".xlsx": "from_excel"}


def refuse_if_recognised(path: Path) -> None:
    if not path.is_file():
        return
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise CaseError(Fault(f"cannot be read: {error.strerror}.", str(path))) from None
    suffix = path.suffix.lower()
    if suffix in _PSSE_SUFFIXES or _PSSE_HEAD.match(head) or b'"caseid"' in head:
        raise CaseError(Fault(_psse_advice(suffix), str(path)))
    if b"pandapowerNet" in head or suffix == ".p":
        raise CaseError(Fault(_pandapower_advice(suffix), str(path)))


def refuse_pandapower_sheets(sheets: Collection[str], path: Path) -> None:
    if {"bus", "dtypes"} <= set(sheets) or {"bus", "ext_grid"} <= set(sheets):
        raise CaseError(Fault(_pandapower_advice(".xlsx"), str(path)))


def _psse_advice(suffix: str) -> str:
    first = "" if suffix == ".raw" else "Save it from PSS/E as a .raw file. "
    return (
        f"is a PSS/E file, which is not read here, and has no costs. {first}Convert it with "
        "MATPOWER, in MATLAB or Octave: psse2mpc('grid.raw', 'grid.m'). Then add mpc.gencost."
    )


def _pandapower_advice(suffix: str) -> str:
    loader = _PANDAPOWER_LOADERS.get(suffix, "from_json")
    return (
        "is a pandapower network, which is not read here. Give its generators costs, and convert "
        "it to a MATPOWER file: from pandapower.converter.matpower.to_mpc import to_mpc; "
        f"to_mpc(pandapower.{loader}(FILE), 'grid.mat', init='flat', mode='opf')."
    )
