"""The single-level form of a bilevel model, as a plain Pyomo model in the user's names."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np
import pyomo.core as pyo

from bilevel.compiler import compile_model
from bilevel.core.algebra import Floats, Products, Rows, Variables, products_of
from bilevel.core.errors import ModelError
from bilevel.core.names import listed, picked
from bilevel.core.problem import Problem
from bilevel.core.program import Program
from bilevel.core.settings import Settings
from bilevel.formats.components import linear_sum, set_row
from bilevel.formats.names import distinct
from bilevel.methods.branching import Reformulation
from bilevel.reductions.big_m import missing_limits, with_big_m
from bilevel.reductions.kkt import reduce_to_kkt
from bilevel.reductions.products import rewrite_products
from bilevel.reductions.scaling import scale
from bilevel.reductions.scenarios import write_scenarios


def single_level(
    model: pyo.ConcreteModel, method: str = "sos1", *, big_m: float | None = None
) -> pyo.ConcreteModel:
    """A new model, with KKT conditions for each follower and a copy of each recourse by scenario.

    It has an `objective`, and a `variable` and a `constraint` that are indexed by name. With the
    method `sos1`, each slack and its multiplier are a member of `complementarity`. With `big-m`
    they get a binary variable and proved bounds; where none can be proved, `big_m` must give one,
    and the optimum may then be cut off.
    """
    _check_choices(method, big_m)
    problem = compile_model(model).problem
    rewritten = rewrite_products(reduce_to_kkt(problem), Settings())
    program = write_scenarios(rewritten.program, problem.stages)
    if method == "big-m":
        program = with_big_m(program, _limits(problem, big_m))
    return _as_pyomo(program, problem.sign, model.local_name)


def _check_choices(method: str, big_m: object) -> None:
    if method not in ("sos1", "big-m"):
        raise ModelError(f"The method {method!r} has no single-level form. Choose sos1 or big-m.")
    if big_m is None:
        return
    if method == "sos1":
        raise ModelError("The method sos1 has no use for big_m. Leave it out, or choose big-m.")
    if not isinstance(big_m, Real) or not 0 < float(big_m) < math.inf:
        raise ModelError(f"big_m must be a positive, finite number, not {big_m!r}.")


def _limits(problem: Problem, big_m: float | None) -> Floats:
    """Bounds on each pair's slack and multiplier, in the user's units."""
    form = Reformulation(scale(problem).problem, Settings())
    proved = form.limits * form.pair_units
    unproved = missing_limits(proved)
    if big_m is not None:
        return np.where(unproved, big_m, proved)
    if unproved.any():
        names = picked(form.kkt.pair_names, unproved.nonzero()[0])
        raise ModelError(
            f"No big-M could be proved for {listed(names)}. "
            "Choose the method sos1, which needs none, or give one of your own as big_m."
        )
    return proved


def _as_pyomo(program: Program, sign: int, name: str) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel(name=name)
    columns = _add_variables(model, program.variables)
    objective = program.objective
    used = np.flatnonzero(objective.linear)
    linear = _linear(used, sign * objective.linear[used], columns)
    products = _products(products_of(sign * objective.hessian), columns)
    model.objective = pyo.Objective(
        expr=sum([linear, *products]) + float(sign * objective.constant),
        sense=pyo.minimize if sign > 0 else pyo.maximize,
    )
    _add_constraints(model, program.rows, columns)
    pairs = {
        columns[dual].index(): [columns[slack], columns[dual]] for slack, dual in program.pairs
    }
    if pairs:
        model.complementarity = pyo.SOSConstraint(list(pairs), rule=lambda _, k: pairs[k], sos=1)
    return model


def _add_variables(model: pyo.ConcreteModel, variables: Variables) -> list[Any]:
    model.variable = pyo.Var(distinct(variables.names))
    columns = list(model.variable.values())
    for j, column in enumerate(columns):
        column.bounds = (float(variables.lower[j]), float(variables.upper[j]))
        if variables.integer[j]:
            column.domain = pyo.Binary if column.bounds == (0, 1) else pyo.Integers
    return columns


def _add_constraints(model: pyo.ConcreteModel, rows: Rows, columns: list[Any]) -> None:
    matrix, names = rows.matrix, distinct(rows.names)
    spans = map(slice, matrix.indptr, matrix.indptr[1:])
    bodies = [_linear(matrix.indices[span], matrix.data[span], columns) for span in spans]
    for row, product in zip(rows.products.row, _products(rows.products, columns), strict=True):
        bodies[row] = bodies[row] + product
    model.constraint = pyo.Constraint(names)
    for name, lower, body, upper in zip(names, rows.lower, bodies, rows.upper, strict=True):
        set_row(model.constraint, name, lower, body, upper)


def _linear(places: Any, values: Any, columns: list[Any]) -> Any:
    return linear_sum((value, columns[j]) for j, value in zip(places, values, strict=True))


def _products(terms: Products, columns: list[Any]) -> list[Any]:
    factors = zip(terms.coefficient.tolist(), terms.left, terms.right, strict=True)
    return [value * columns[left] * columns[right] for value, left, right in factors]
