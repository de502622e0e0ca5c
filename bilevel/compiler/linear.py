"""A quick reading of sums of multiples of variables, which nearly every row of a model is.

Pyomo's `generate_standard_repn` reads any expression, and takes several times as long over these.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from pyomo.core.base.expression import ExpressionData, ScalarExpression
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr import (
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)

_NUMBERS = (float, int)
_SUMS = frozenset({LinearExpression, SumExpression})
_MULTIPLES = frozenset({MonomialTermExpression, ProductExpression})
_NAMED = frozenset({ExpressionData, ScalarExpression})


class LinearForm(NamedTuple):
    """With the fields of Pyomo's `StandardRepn`."""

    constant: float
    linear_vars: list[Any]
    linear_coefs: list[float]
    quadratic_vars: tuple[Any, ...] = ()
    quadratic_coefs: tuple[float, ...] = ()


class _NotPlain(Exception):
    pass


def linear_form(expression: Any) -> LinearForm | None:
    """None if the expression has anything but numbers, variables, sums and constant multiples."""
    variables: dict[int, Any] = {}
    coefficients: dict[int, float] = {}
    try:
        constant = _gather((expression,), 1.0, variables, coefficients)
    except (_NotPlain, RecursionError):
        return None
    values = list(coefficients.values())
    if all(values):
        return LinearForm(constant, list(variables.values()), values)
    kept = [variables[key] for key, value in coefficients.items() if value]
    return LinearForm(constant, kept, [value for value in values if value])


def _gather(
    addends: Any, scale: float, variables: dict[int, Any], coefficients: dict[int, float]
) -> float:
    """Add `scale` times each addend's variables to the two maps, and return their constant."""
    constant = 0.0
    for addend in addends:
        term, factor, kind = addend, scale, addend.__class__
        if kind in _MULTIPLES:
            multiplier, term = addend.args
            if not isinstance(multiplier, _NUMBERS):
                raise _NotPlain
            factor, kind = scale * multiplier, term.__class__
        if kind is VarData or isinstance(term, ScalarVar):
            if not term.fixed:
                key = id(term)
                variables[key] = term
                coefficients[key] = coefficients.get(key, 0.0) + factor
            elif term.value is None:
                raise _NotPlain
            else:
                constant += factor * term.value
        elif kind in _NUMBERS:
            constant += factor * term
        elif kind in _SUMS or kind in _NAMED:
            constant += _gather(term.args, factor, variables, coefficients)
        elif kind is NegationExpression:
            constant += _gather(term.args, -factor, variables, coefficients)
        elif kind in _MULTIPLES:
            constant += _gather((term,), factor, variables, coefficients)
        else:
            raise _NotPlain
    return constant
