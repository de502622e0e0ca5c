"""Read the coefficients out of Pyomo expressions."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import value as value_of
from pyomo.core.expr import EqualityExpression, InequalityExpression, identify_variables
from pyomo.repn import generate_standard_repn

from bilevel.compiler.linear import linear_form
from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Products, Quadratic, Rows, hessian_of, matrix_of
from bilevel.core.errors import ModelError
from bilevel.core.names import Names


class Numbering:
    """Numbers variables in the order in which they are met."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self._numbers: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self.variables)

    def of(self, variables: Iterable[Any]) -> Indices:
        numbers, found = self._numbers, []
        for variable in variables:
            number = numbers.get(id(variable))
            if number is None:
                number = numbers[id(variable)] = len(numbers)
                self.variables.append(variable)
            found.append(number)
        return np.array(found, np.intp)


@dataclass(frozen=True)
class Terms:
    """The expressions of `components`, one a row, over numbered variables."""

    components: Sequence[Any]
    constant: Floats
    row: Indices
    number: Indices
    coefficient: Floats
    products: Products

    @property
    def numbers(self) -> Indices:
        """The variable of every term, with repeats."""
        return np.concatenate([self.number, self.products.left, self.products.right])

    def user(self, number: int) -> Any:
        """The first component in which a variable appears."""
        rows = np.concatenate([self.row, self.products.row, self.products.row])
        return self.components[rows[self.numbers == number][0]]

    def rows(self, column: Indices, width: int, lower: Floats, upper: Floats) -> Rows:
        """As constraints, where variable number i is `column[i]`."""
        count, components, products = len(self.constant), self.components, self.products
        matrix = matrix_of(self.row, column[self.number], self.coefficient, (count, width))
        return Rows(
            matrix,
            lower - self.constant,
            upper - self.constant,
            Names(count, lambda i: str(components[i].name)),
            products.renumbered(column),
        )

    def quadratic(self, column: Indices, width: int, sign: int) -> Quadratic:
        """The one expression times `sign`, without the linear terms that have no column."""
        kept = column[self.number] >= 0
        linear = np.zeros(width)
        linear[column[self.number[kept]]] = sign * self.coefficient[kept]
        hessian = hessian_of(self.products.renumbered(column), width, sign)
        return Quadratic(sign * float(self.constant[0]), linear, hessian)


@dataclass(frozen=True)
class Constraints:
    terms: Terms
    lower: Floats
    upper: Floats

    def rows(self, column: Indices, width: int) -> Rows:
        return self.terms.rows(column, width, *unlimited(self.lower, self.upper))


def unlimited(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The bounds, with the numbers that solvers take for infinity made so."""
    limit = tolerances.INFINITE
    return np.where(lower <= -limit, -np.inf, lower), np.where(upper >= limit, np.inf, upper)


def read_expressions(
    components: Sequence[Any], expressions: Iterable[Any], numbering: Numbering
) -> Terms:
    """Fixed variables and parameters count as the numbers that they hold now."""
    pairs = zip(components, expressions, strict=True)
    forms = [linear_form(expr) or _standard_form(component, expr) for component, expr in pairs]
    each = np.arange(len(forms))
    factors = numbering.of(v for form in forms for pair in form.quadratic_vars for v in pair)
    terms = Terms(
        components,
        np.array([form.constant for form in forms], float),
        np.repeat(each, [len(form.linear_vars) for form in forms]),
        numbering.of([v for form in forms for v in form.linear_vars]),
        np.array([c for form in forms for c in form.linear_coefs], float),
        Products(
            np.repeat(each, [len(form.quadratic_vars) for form in forms]),
            factors[0::2],
            factors[1::2],
            np.array([c for form in forms for c in form.quadratic_coefs], float),
        ),
    )
    _check_finite(terms)
    return terms


def read_constraints(
    constraints: Sequence[Any], numbering: Numbering, decided: Collection[int] = ()
) -> Constraints:
    """`decided` holds the ids of the owner's variables, which say what is the right-hand side."""
    sides = [_sides(constraint, decided) for constraint in constraints]
    return Constraints(
        read_expressions(constraints, [body for _, body, _ in sides], numbering),
        np.array([-math.inf if lower is None else lower for lower, _, _ in sides], float),
        np.array([math.inf if upper is None else upper for _, _, upper in sides], float),
    )


def _sides(constraint: Any, decided: Collection[int]) -> tuple[Any, Any, Any]:
    """Lower bound, body and upper bound.

    Pyomo may forget which side was the right one: it keeps `y >= x` as `x <= y`. Then, if only
    one side has any of the owner's variables, the other is taken for it, as a constant would be.
    """
    if not hasattr(constraint, "expr"):
        # A row of a matrix of constraints has sides and a body, but no expression.
        sides = [None if s is None else value_of(s) for s in (constraint.lower, constraint.upper)]
        return sides[0], constraint.body, sides[1]
    try:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    except (ValueError, TypeError, ArithmeticError) as error:
        raise ModelError(f"The constraint {constraint.name} cannot be read: {error}") from None
    if decided and _may_be_swapped(constraint.expr):
        left, right = constraint.expr.args
        moved = body is not left and body is not right
        if moved and not _mentions(left, decided) and _mentions(right, decided):
            return 0.0, right - left, None if lower is None else 0.0
    return lower, body, upper


def _may_be_swapped(relation: Any) -> bool:
    if relation.__class__ is EqualityExpression:
        # Python turns `a == b` round if b's class derives from a's, as a scalar variable's does.
        left, right = map(type, relation.args)
        return left is not right and issubclass(left, right)
    return relation.__class__ is InequalityExpression


def _mentions(expression: Any, variables: Collection[int]) -> bool:
    if expression.is_variable_type():
        return id(expression) in variables
    return any(id(variable) in variables for variable in identify_variables(expression))


def _standard_form(component: Any, expression: Any) -> Any:
    if expression is None:
        raise ModelError(f"{component.name} has no expression.")
    try:
        form = generate_standard_repn(expression, quadratic=True)
    except (ValueError, TypeError, ArithmeticError, AttributeError) as error:
        empty = [v.name for v in identify_variables(expression) if v.fixed and v.value is None]
        cause = f"{empty[0]} is fixed but has no value." if empty else error
        raise ModelError(f"{component.name} cannot be evaluated: {cause}") from None
    if form.nonlinear_expr is not None:
        raise ModelError(
            f"{component.name} has the nonlinear term {str(form.nonlinear_expr)[:200]}. "
            "Only linear terms and products of two variables are supported."
        )
    return form


def _check_finite(terms: Terms) -> None:
    if np.isfinite(
        np.concatenate([terms.constant, terms.coefficient, terms.products.coefficient])
    ).all():
        return
    for rows, values in (
        (np.arange(len(terms.constant)), terms.constant),
        (terms.row, terms.coefficient),
        (terms.products.row, terms.products.coefficient),
    ):
        if not (finite := np.isfinite(values)).all():
            name, value = terms.components[rows[~finite][0]].name, values[~finite][0]
            raise ModelError(f"{name} has a coefficient or constant of {value}. Give a finite one.")
