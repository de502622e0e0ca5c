"""The fields of a case in a MATPOWER .mat file."""

import struct
import warnings
import zlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from networks import limits
from networks.errors import CaseError, Fault, Faults, listed, quoted
from networks.formats.matpower_matrix import COLUMNS, Fields, Matrix, least_width
from networks.tables.delimited import read_bytes

_HEADER_BYTES = 128
_TAG_BYTES = 8
_COMPRESSED = 15
_CHUNK_BYTES = 1 << 16


def read_binary(path: Path, unread: Collection[str], faults: Faults) -> Fields:
    """The fields of the file's one case. Of the `unread` tables, only the presence is noted."""
    source, fields = str(path), Fields()
    for name, value in _case(_variables(path), source).items():
        if name == "version":
            fields.version = "".join(map(str, np.ravel(value))).removesuffix(".0")
        elif name in COLUMNS and name not in unread:
            fields.matrices[name] = Matrix.of(name, _numbers(name, value, source), source, faults)
        elif 0 not in np.shape(value):
            fields.others[name] = f"mpc.{name}"
    return fields


def _variables(path: Path) -> Mapping[str, Any]:
    from scipy.io import loadmat

    content, source = read_bytes(path), str(path)
    if content.startswith(b"MATLAB 7.3"):
        raise CaseError(Fault("is in MATLAB's format 7.3. Save it again with -v7.", source))
    try:
        _check_unpacked_size(content, source)
        with warnings.catch_warnings(action="ignore"):
            variables: Mapping[str, Any] = loadmat(source)
    except CaseError:
        raise
    # SciPy passes on whatever a damaged file makes NumPy and zlib raise.
    except Exception as error:
        advice = "In MATLAB or Octave, save it with savecase, or with save -v7."
        unread = f"cannot be read as a .mat file ({quoted(error)}). {advice}"
        raise CaseError(Fault(unread, source)) from error
    return variables


def _check_unpacked_size(content: bytes, source: str) -> None:
    """Each variable may be compressed, and a small file can then unpack to fill the memory."""
    order = "<" if content[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    position, unpacked = _HEADER_BYTES, 0
    while position + _TAG_BYTES <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, position)
        start, position = position + _TAG_BYTES, position + _TAG_BYTES + size
        stream = zlib.decompressobj()
        for at in range(start, min(position, len(content)) * (kind == _COMPRESSED), _CHUNK_BYTES):
            unpacked += len(stream.decompress(content[at : min(at + _CHUNK_BYTES, position)]))
            if unpacked > limits.MAX_UNPACKED_BYTES:
                most = f"{limits.MAX_UNPACKED_BYTES / 1e6:,.0f} MB"
                raise CaseError(Fault(f"unpacks to more than the limit, {most}.", source))


def _case(variables: Mapping[str, Any], source: str) -> Mapping[str, Any]:
    """The struct that has buses, or in version 1 of the format the variables themselves."""
    structs = {
        name: value.item()
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.size == 1 and "bus" in (value.dtype.names or ())
    }
    if len(structs) > 1 and "mpc" not in structs:
        raise CaseError(Fault(f"holds the cases {listed(list(structs))}. Name one 'mpc'.", source))
    if not structs:
        return {name: value for name, value in variables.items() if not name.startswith("__")}
    name = "mpc" if "mpc" in structs else next(iter(structs))
    return dict(zip(variables[name].dtype.names, structs[name], strict=True))


def _numbers(name: str, value: Any, source: str) -> Any:
    if not (isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "fiubc"):
        raise CaseError(Fault(f"mpc.{name} is not a full matrix of numbers.", source))
    if not value.size:
        return np.empty((0, least_width(name)))
    if value.shape[1] < least_width(name):
        short = f"mpc.{name} has {value.shape[1]} columns, and needs at least {least_width(name)}."
        raise CaseError(Fault(short, source))
    # pandapower writes its branches as complex numbers, whose imaginary parts are 0.
    return np.where(value.imag == 0, value.real, np.nan).astype(float)
