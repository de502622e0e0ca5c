"""Plain arithmetic on numbers and on the columns of tables, in MATLAB's notation.

This is all of a file's code that is ever worked out: + − * / ^, a few functions of one number, and
subscripts. There is no call to anything else, no loop, and no value larger than a table.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Value = NDArray[np.float64]
_TOKEN = re.compile(
    r"[0-9]++(?:\.(?![*/^])[0-9]*+)?(?:[eE][+-]?[0-9]++)?|\.[0-9]++(?:[eE][+-]?[0-9]++)?"
    r"|[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+|\.[*/^]|\S"
)
_FUNCTIONS: Mapping[str, Callable[[Value], Value]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS: Mapping[str, Callable[[Value, Value], Value]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf}
# A conversion of units is a few dozen symbols. This also bounds the depth of brackets.
_MOST_TOKENS = 200


class NotArithmeticError(ValueError):
    """The text is something else, or uses a name that has no known value."""


def evaluate(text: str, known: Mapping[str, Value]) -> Value:
    """The value of an expression, as a matrix. `known` has the matrices that it may name."""
    parser = _Parser(text, known)
    with np.errstate(all="ignore"):
        return np.asarray(parser.whole(parser.sum()))


def assigned(table: Value, subscripts: str, value: Value, known: Mapping[str, Value]) -> Value:
    """A copy of `table` with `value` in the part that `subscripts`, such as (:, PD), select."""
    parser = _Parser(subscripts, known)
    part, changed = parser.whole(parser.subscripts(table)), table.copy()
    if value.size != 1 and value.shape != changed[part].shape:
        raise NotArithmeticError
    changed[part] = value
    return changed


@dataclass
class _Parser:
    """Recursive descent, with a method for each level of precedence."""

    text: str
    known: Mapping[str, Value]

    def __post_init__(self) -> None:
        self._tokens = _TOKEN.findall(self.text[: 100 * _MOST_TOKENS])[::-1]
        if len(self._tokens) > _MOST_TOKENS or len(self.text) > 100 * _MOST_TOKENS:
            raise NotArithmeticError

    def whole(self, parsed: Any) -> Any:
        if self._tokens:
            raise NotArithmeticError
        return parsed

    def _take(self, *choices: str) -> str | None:
        return self._tokens.pop() if self._tokens and self._tokens[-1] in choices else None

    def _expect(self, token: str) -> None:
        if not self._take(token):
            raise NotArithmeticError

    def sum(self) -> Value:
        value = self._product()
        while operator := self._take("+", "-"):
            value = _apply(operator, value, self._product())
        return value

    def _product(self) -> Value:
        value = self._signed(self._power)
        while operator := self._take("*", "/", ".*", "./"):
            value = _apply(operator, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Value]) -> Value:
        if sign := self._take("+", "-"):
            return self._signed(operand) * (-1 if sign == "-" else 1)
        return operand()

    def _power(self) -> Value:
        value = self._atom()
        while operator := self._take("^", ".^"):
            value = _apply(operator, value, self._signed(self._atom))
        return value

    def _atom(self) -> Value:
        token = self._tokens.pop() if self._tokens else ""
        if token == "(":
            return self._closed()
        if token in self.known:
            value = self.known[token]
            return value[self.subscripts(value)] if self._tokens[-1:] == ["("] else value
        if token in _FUNCTIONS and self._take("("):
            return _FUNCTIONS[token](self._closed())
        if token in _CONSTANTS or re.match(r"\.?[0-9]", token):
            return np.full((1, 1), _CONSTANTS.get(token) or float(token))
        raise NotArithmeticError

    def _closed(self) -> Value:
        value = self.sum()
        self._expect(")")
        return value

    def subscripts(self, table: Value) -> Any:
        self._expect("(")
        rows = self._positions(table.shape[0])
        self._expect(",")
        columns = self._positions(table.shape[1])
        self._expect(")")
        return np.ix_(rows, columns)

    def _positions(self, size: int) -> list[int]:
        """All, one, a range, or a list of them in square brackets. They count from 1."""
        if self._take(":"):
            return list(range(size))
        if not self._take("["):
            return self._range(size)
        positions: list[int] = []
        while not self._take("]"):
            positions += self._range(size)
            self._take(",")
        if len(positions) > size:
            raise NotArithmeticError
        return positions

    def _range(self, size: int) -> list[int]:
        first = self._position(size)
        return list(range(first, self._position(size) + 1)) if self._take(":") else [first]

    def _position(self, size: int) -> int:
        value = np.full((1, 1), float(size)) if self._take("end") else self._atom()
        if value.size != 1 or not (1 <= value.item() <= size and value.item().is_integer()):
            raise NotArithmeticError
        return int(value.item()) - 1


def _apply(operator: str, left: Value, right: Value) -> Value:
    """Without a dot, these are matrix operations unless the right operands are single numbers."""
    single = left.size == 1, right.size == 1
    by_element = {"*": any(single), "/": single[1], "^": all(single)}
    if not by_element.get(operator, any(single) or left.shape == right.shape):
        raise NotArithmeticError
    return _OPERATORS[operator[-1]](left, right)
