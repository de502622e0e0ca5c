"""From a Pyomo model to an MPS file and its auxiliary file."""

from __future__ import annotations

import math
import os
import re
from pathlib import Path

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from bilevel.compiler import compile_model
from bilevel.core.algebra import Rows
from bilevel.core.errors import FormatError
from bilevel.core.problem import Level, Problem
from bilevel.formats.instance import Column, Instance, LowerLevel, Objective, Row
from bilevel.formats.mps_text import indexed_lines, mps_lines, named_lines
from bilevel.formats.names import distinct
from bilevel.formats.reading import sibling
from bilevel.formats.saving import check_free, save

_AS_READ = re.compile(r"^(?:lower_level\.)?constraint\[(.*)\]$")
"""A row of a model from `read_mps`, which goes back under the name that it came with."""


def write_mps(
    model: pyo.ConcreteModel,
    mps: str | os.PathLike[str],
    aux: str | os.PathLike[str] | None = None,
    *,
    indexed: bool = False,
    overwrite: bool = False,
) -> None:
    """Write a model as an MPS file and a MibS auxiliary file, which is named unless `indexed`.

    Without `aux`, the auxiliary file goes beside the MPS file and ends in `.aux`. The format holds
    one follower with constant costs, and linear rows; `FormatError` names whatever does not fit.
    Files that exist are refused without `overwrite`.
    """
    mps_path = Path(mps)
    aux_path = sibling(mps_path, ".aux") if aux is None else Path(aux)
    if mps_path.resolve() == aux_path.resolve():
        raise FormatError(f"{mps_path}: the MPS file and the auxiliary file need different names")
    check_free(mps_path, overwrite)
    check_free(aux_path, overwrite)
    instance, lower = _instance(compile_model(model).problem, _spelled(str(model.local_name)))
    auxiliary = (
        indexed_lines(instance, lower) if indexed else named_lines(instance, lower, mps_path.name)
    )
    save({mps_path: mps_lines(instance), aux_path: auxiliary})


def _instance(problem: Problem, name: str) -> tuple[Instance, LowerLevel]:
    follower, variables = _only_follower(problem), problem.variables
    names = distinct(variables.names, _spelled)
    columns = map(Column, variables.lower, variables.upper, variables.integer)
    own, leading = _rows(follower.rows, names), _rows(problem.rows, names)
    row_names = distinct((_AS_READ.sub(r"\1", name) for name, _ in own + leading), _spelled)
    instance = Instance(
        name,
        dict(zip(names, columns, strict=True)),
        dict(zip(row_names, (row for _, row in own + leading), strict=True)),
        _objective(problem, names),
    )
    # Terms in the leader's variables alone do not sway the follower, and the format has none.
    costs = {names[j]: follower.sign * follower.objective.linear[j] for j in follower.columns}
    return instance, LowerLevel(costs, tuple(row_names[: len(own)]), follower.sign < 0)


def _only_follower(problem: Problem) -> Level:
    if problem.stages:
        raise _unfit(f"the recourse {problem.stages[0].name}")
    if len(problem.followers) != 1:
        raise _unfit(f"a model with {len(problem.followers)} followers")
    (follower,), names = problem.followers, problem.variables.names
    if not len(follower.columns):
        raise _unfit(f"the follower {follower.name}, which decides nothing")
    if follower.pessimistic:
        raise FormatError(
            f"MPS with an auxiliary file cannot say that {follower.name} has pessimistic ties. "
            "Write the model with optimistic ones, and solve the file with --ties pessimistic."
        )
    if len(follower.dual_columns):
        raise _unfit(f"the leader's use of {names[follower.dual_columns[0]]}")
    products = follower.objective.hessian[follower.columns].tocoo()
    if products.nnz:
        left, right = names[follower.columns[products.row[0]]], names[products.col[0]]
        raise _unfit(f"the product of {left} and {right} in the objective of {follower.name}")
    return follower


def _unfit(what: str) -> FormatError:
    return FormatError(
        f"MPS with an auxiliary file cannot hold {what}. It holds one follower with constant "
        "costs, and linear constraints; write_lp can write the single-level form of any model."
    )


def _rows(rows: Rows, names: list[str]) -> list[tuple[str, Row]]:
    if len(rows.products):
        raise _unfit(f"the product of variables in {rows.names[rows.products.row[0]]}")
    matrix, found = rows.matrix, []
    for i, (lower, upper) in enumerate(zip(rows.lower, rows.upper, strict=True)):
        if lower > -math.inf or upper < math.inf:
            span = slice(matrix.indptr[i], matrix.indptr[i + 1])
            entries = zip(matrix.indices[span], matrix.data[span], strict=True)
            found.append((rows.names[i], Row({names[j]: a for j, a in entries}, lower, upper)))
    return found


def _objective(problem: Problem, names: list[str]) -> Objective:
    objective, sign = problem.objective, problem.sign
    triangle = sparse.triu(objective.hessian, format="coo")
    values = sign * np.where(triangle.row == triangle.col, triangle.data / 2, triangle.data)
    pairs = ((names[i], names[j]) for i, j in zip(triangle.row, triangle.col, strict=True))
    return Objective(
        dict(zip(names, sign * objective.linear, strict=True)),
        dict(zip(pairs, values, strict=True)),
        sign * objective.constant,
        maximise=sign < 0,
    )


def _spelled(name: str) -> str:
    """A name without blanks or quotes, and without a first sign that starts a comment or a tag."""
    return re.sub(r"\s|^[*#$@]", "_", re.sub("['\"]", "", name)) or "_"
