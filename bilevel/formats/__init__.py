"""Models to and from other tools: MPS with MibS auxiliary files, Pyomo and LP files."""

from bilevel.formats.lp import write_lp
from bilevel.formats.reading import read_mps
from bilevel.formats.reformulated import single_level
from bilevel.formats.writing import write_mps

__all__ = ["read_mps", "single_level", "write_lp", "write_mps"]
