"""A second stage that is written once and solved in every scenario."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.core.base.block import ScalarBlock
from pyomo.core.base.var import IndexedVar, ScalarVar

from bilevel.core import tolerances
from bilevel.core.algebra import Floats
from bilevel.core.errors import ModelError
from bilevel.core.names import Names


class Expectation(ScalarVar):  # type: ignore[misc]
    """Stands for a recourse's expected objective, and holds it after a solve."""


class Recourse(ScalarBlock):  # type: ignore[misc]
    """A block with one objective, optimised anew in each scenario once all else is decided.

    Write it for one scenario, with `Uncertain` for whatever differs between them, and put its
    `expectation()` in the leader's objective. It must be feasible in every scenario.
    """

    def __init__(
        self, *, probabilities: ArrayLike, names: Iterable[object] | None = None, **options: Any
    ) -> None:
        weights = _probabilities(probabilities)
        labels = range(len(weights)) if names is None else _indexable(names)
        if len(labels) != len(weights):
            raise ModelError(
                f"A Recourse has {len(weights)} probabilities but {len(labels)} names."
            )
        # A rule needs the parent model, so it must wait until the block is attached.
        super().__init__(concrete="rule" not in options, **options)
        self._probabilities, self._labels = weights, labels

    def expectation(self) -> Any:
        """The expected value of this block's objective, for the leader's objective."""
        if self.component("_expectation") is None:
            self._expectation = Expectation()
        return self._expectation


class Uncertain(pyo.Var):  # type: ignore[misc]
    """Numbers of a `Recourse` that differ by scenario: `values[scenario, index]`.

    With no index, `values` has one number a scenario. They may be added to the recourse's
    constraints and objective, but may not multiply a variable.
    """

    def __new__(cls, *indexes: Any, **options: Any) -> Any:
        kind = cls if cls is not Uncertain else IndexedUncertain if indexes else ScalarUncertain
        return super().__new__(kind)

    def __init__(self, *indexes: Any, values: ArrayLike, doc: str | None = None) -> None:
        super().__init__(*indexes, doc=doc)
        self._table = _numbers(values, "The values of an Uncertain")


class ScalarUncertain(Uncertain, ScalarVar):  # type: ignore[misc]
    pass


class IndexedUncertain(Uncertain, IndexedVar):  # type: ignore[misc]
    pass


def distribution(recourse: Recourse) -> tuple[Floats, Names]:
    """The probabilities and names of a recourse's scenarios."""
    labels = recourse._labels
    return recourse._probabilities, Names(len(labels), lambda i: str(labels[i]))


def scenario_table(uncertain: Uncertain, recourse: Recourse) -> Floats:
    """The values with one row a scenario and one column an index, after checking them."""
    table: Floats = uncertain._table
    probabilities, names = distribution(recourse)
    shape = (len(probabilities), len(uncertain))
    if table.shape[:1] != shape[:1] or table.size != shape[0] * shape[1]:
        raise ModelError(
            f"The values of {uncertain.name} have shape {table.shape}, but need {shape}: "
            "one row a scenario, and one column an index."
        )
    table = table.reshape(shape)
    if not np.isfinite(table).all():
        scenario, column = np.argwhere(~np.isfinite(table))[0]
        raise ModelError(
            f"{list(uncertain.values())[column].name} is {table[scenario, column]} in scenario "
            f"{names[scenario]}. Give a finite number."
        )
    return table


def _indexable(names: Any) -> Any:
    """Names by position. An array or index is not copied: it may hold many thousands."""
    return names if hasattr(names, "take") and not hasattr(names, "iloc") else list(names)


def _numbers(values: ArrayLike, what: str) -> Floats:
    try:
        return np.array(values, float)
    except (TypeError, ValueError) as error:
        raise ModelError(f"{what} must be an array of numbers: {error}") from None


def _probabilities(values: ArrayLike) -> Floats:
    weights = _numbers(values, "The probabilities of a Recourse")
    if weights.ndim != 1 or not len(weights):
        raise ModelError("A Recourse needs a list of probabilities, one for each scenario.")
    if not (weights >= 0).all():
        place = int(np.argmin(weights >= 0))
        raise ModelError(f"Probability {place} of a Recourse is {weights[place]:g}, not 0 or more.")
    if abs(weights.sum() - 1) > tolerances.PROBABILITY:
        raise ModelError(f"The probabilities of a Recourse add up to {weights.sum():.9g}, not 1.")
    return weights
