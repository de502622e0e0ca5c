"""Models to and from other tools: MPS with MibS auxiliary files, Pyomo and LP files."""

from bilevel.formats.lines import FormatError
from bilevel.formats.reading import read_mps
from bilevel.formats.writing import write_mps

__all__ = ["FormatError", "read_mps", "write_mps"]
