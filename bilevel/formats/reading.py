"""From an MPS file and its auxiliary file to a Pyomo model."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.var import ScalarVar

from bilevel.core.errors import FormatError
from bilevel.formats.auxiliary import parse_auxiliary
from bilevel.formats.components import linear_sum, set_row
from bilevel.formats.instance import Column, Instance, LowerLevel, Objective, Row
from bilevel.formats.mps import parse_mps
from bilevel.formats.names import unused
from bilevel.modelling import Follower

_OWN_COMPONENTS = ("objective", "constraint", "lower_level")


def read_mps(
    mps: str | os.PathLike[str], aux: str | os.PathLike[str] | None = None
) -> pyo.ConcreteModel:
    """Read a bilevel problem from an MPS file and a MibS auxiliary file, indexed or named.

    Without `aux`, the file of the same name that ends in `.aux`, or else `.txt`, is taken. The
    model has a scalar variable for each column, under the column's name. It and its follower,
    `lower_level`, each have an `objective`, and a `constraint` indexed by the names of the rows.

    Raises `FormatError`, with the file and the line, for whatever cannot be read for certain.
    """
    path = Path(mps)
    instance = parse_mps(path)
    lower = parse_auxiliary(_auxiliary_beside(path) if aux is None else Path(aux), instance)
    model = pyo.ConcreteModel(name=instance.name or path.stem)
    variables = _add_variables(model, instance.columns)
    _add_levels(model, variables, instance, lower)
    return model


def sibling(mps: Path, suffix: str) -> Path:
    """The file beside `mps` that has the same name, but for its suffix."""
    plain = mps.with_suffix("") if mps.suffix.lower() == ".gz" else mps
    return plain.with_suffix(suffix)


def _auxiliary_beside(mps: Path) -> Path:
    candidates = [sibling(mps, suffix) for suffix in (".aux", ".AUX", ".txt", ".TXT")]
    for candidate in candidates:
        if candidate != mps and candidate.is_file():
            return candidate
    raise FormatError(
        f"{mps}: an auxiliary file must say which part is the follower's, and there is no "
        f"{candidates[0].name} or {candidates[2].name} beside it; give its path"
    )


class _FileVariable(ScalarVar):  # type: ignore[misc]
    """A variable that goes by its column's name, which Pyomo would quote (`x[1]`) or refuse."""

    def __init__(self, label: str, column: Column) -> None:
        domain = pyo.Integers if column.integer else pyo.Reals
        super().__init__(bounds=(column.lower, column.upper), domain=domain)
        self._label = label

    def getname(self, *_: Any, **__: Any) -> str:
        return self._label


def _add_variables(model: pyo.ConcreteModel, columns: dict[str, Column]) -> dict[str, pyo.Var]:
    reserved = {*dir(model), *_OWN_COMPONENTS}
    taken = {*reserved, *columns}
    variables = {name: _FileVariable(name, column) for name, column in columns.items()}
    for name, variable in variables.items():
        model.add_component(unused(name, taken) if name in reserved else name, variable)
    return variables


def _add_levels(
    model: pyo.ConcreteModel, variables: dict[str, pyo.Var], instance: Instance, lower: LowerLevel
) -> None:
    leader_rows = dict(instance.rows)
    follower_rows = {name: leader_rows.pop(name) for name in lower.rows}
    _fill(model, variables, instance.objective, leader_rows)
    model.lower_level = Follower(decides=[variables[name] for name in lower.costs])
    _fill(
        model.lower_level, variables, Objective(lower.costs, maximise=lower.maximise), follower_rows
    )


def _fill(
    block: pyo.Block, variables: dict[str, pyo.Var], objective: Objective, rows: dict[str, Row]
) -> None:
    block.objective = pyo.Objective(
        expr=_expression(objective, variables),
        sense=pyo.maximize if objective.maximise else pyo.minimize,
    )
    block.constraint = pyo.Constraint(list(rows))
    for name, row in rows.items():
        set_row(block.constraint, name, row.lower, _linear(row.terms, variables), row.upper)


def _expression(objective: Objective, variables: dict[str, pyo.Var]) -> Any:
    products = (
        value * variables[left] * variables[right]
        for (left, right), value in objective.products.items()
    )
    return _linear(objective.terms, variables) + sum(products) + objective.constant


def _linear(terms: dict[str, float], variables: dict[str, pyo.Var]) -> Any:
    return linear_sum((value, variables[name]) for name, value in terms.items())
