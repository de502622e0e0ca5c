"""The matrices of a MATPOWER file, by the names that its manual gives their columns."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from networks import limits
from networks.errors import Fault, Faults

# The position of each column that a DC market needs.
COLUMNS: Mapping[str, Mapping[str, int]] = {
    "baseMVA": {"baseMVA": 0},
    "bus": {"BUS_I": 0, "BUS_TYPE": 1, "PD": 2, "GS": 4},
    "gen": {"GEN_BUS": 0, "GEN_STATUS": 7, "PMAX": 8, "PMIN": 9},
    "branch": {
        "F_BUS": 0,
        "T_BUS": 1,
        "BR_R": 2,
        "BR_X": 3,
        "RATE_A": 5,
        "TAP": 8,
        "SHIFT": 9,
        "BR_STATUS": 10,
        "ANGMIN": 11,
        "ANGMAX": 12,
    },
    "gencost": {"MODEL": 0, "NCOST": 3},
    "dcline": {
        "F_BUS": 0,
        "T_BUS": 1,
        "BR_STATUS": 2,
        "PMIN": 9,
        "PMAX": 10,
        "LOSS0": 15,
        "LOSS1": 16,
    },
    "dclinecost": {"MODEL": 0, "NCOST": 3},
}
# A DC line that is out of service needs nothing after its status.
_OPTIONAL = {"branch": ("ANGMIN", "ANGMAX"), "dcline": ("PMIN", "PMAX", "LOSS0", "LOSS1")}
POLYNOMIAL, PIECEWISE = 2, 1
FIRST_COEFFICIENT = 4


@dataclass(frozen=True, eq=False)
class Matrix:
    """Rows of numbers, padded with NaN.

    `lines` has each row's line in the file, and `numbers` its place in the whole matrix, from 1.
    """

    name: str
    values: NDArray[np.float64]
    lines: NDArray[np.int_]
    numbers: NDArray[np.int_]
    source: str
    faults: Faults

    @classmethod
    def of(cls, name: str, values: NDArray[np.float64], source: str, faults: Faults) -> "Matrix":
        """A matrix that has no lines in a file: a fault's row is then that of the matrix."""
        numbers = np.arange(1, len(values) + 1)
        return cls(name, values, numbers, numbers, f"{source}, mpc.{name}", faults)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, column: str) -> NDArray[np.float64]:
        position = COLUMNS[self.name][column]
        return self.values[:, position] if position < self.values.shape[1] else np.zeros(len(self))

    def where(self, kept: NDArray[np.bool_]) -> "Matrix":
        rows = self.values[kept], self.lines[kept], self.numbers[kept]
        return Matrix(self.name, *rows, self.source, self.faults)

    def refuse(self, wrong: NDArray[np.bool_], column: str, why: Callable[[int], str]) -> None:
        self.faults.add_where(
            wrong, lambda i: Fault(why(i), self.source, int(self.lines[i]), column)
        )

    def require(self, *columns: str, finite: bool = True) -> None:
        """Refuse NaN in these columns, and infinity too if they must be `finite`."""
        most = limits.MAX_MAGNITUDE if finite else np.inf
        for column in columns:
            values = self[column]
            self._refuse_values(~(np.abs(values) <= most), column, "is not usable. Give a number.")

    def allow(self, column: str, choices: Collection[int]) -> None:
        wrong = ~np.isin(self[column], list(choices))
        self._refuse_values(wrong, column, f"must be one of {', '.join(map(str, choices))}.")

    def _refuse_values(self, wrong: NDArray[np.bool_], column: str, why: str) -> None:
        self.refuse(wrong, column, lambda i: f"{self[column][i]:g} {why}")


@dataclass
class Fields:
    """What a file sets: the matrices that are read, and the place of each other field in use."""

    matrices: dict[str, Matrix] = field(default_factory=dict)
    others: dict[str, str] = field(default_factory=dict)
    version: str | None = None


def least_width(name: str) -> int:
    optional = _OPTIONAL.get(name, ())
    return 1 + max(at for column, at in COLUMNS[name].items() if column not in optional)
