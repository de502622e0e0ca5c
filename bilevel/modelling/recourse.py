"""A second stage that is written once and solved in every scenario."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.block import ScalarBlock
from pyomo.core.base.var import IndexedVar, ScalarVar
from pyomo.core.expr.numvalue import NumericValue

from bilevel.core import tolerances
from bilevel.core.algebra import Floats
from bilevel.core.errors import ModelError
from bilevel.core.names import Names
from bilevel.modelling.follower import dual_variable


class Statistic(ScalarVar):  # type: ignore[misc]
    """Stands for a mean over a recourse's scenarios, and holds it after a solve.

    It is the mean of the recourse's objective over the worst 1 − `level` of probability, or else
    the expectation of a `term`.
    """

    def __init__(self, level: float, term: Any) -> None:
        super().__init__()
        self.level, self.term = level, term

    @property
    def title(self) -> str:
        call = "expectation()" if self.term is None else "expectation(...)"
        return f"{self.parent_block().name}.{f'cvar({self.level:g})' if self.level else call}"


class Recourse(ScalarBlock):  # type: ignore[misc]
    """A block with one objective, optimised anew in each scenario once all else is decided.

    Write it for one scenario, with `Uncertain` for whatever differs between them, and put its
    `expectation()` or `cvar(level)` in the leader's objective. It must be feasible in every
    scenario. Declared inside a `Follower`, it is that follower's second stage instead.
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

    def expectation(self, expression: Any = None) -> Any:
        """The expected value of this block's objective, or of an `expression`, for the leader's.

        The expression is linear or quadratic in the block's variables, its `dual`s and the first
        stage's variables, with uncertain values as coefficients. Each scenario is then a follower,
        whose ties go the leader's way. That takes far longer, so it suits a few dozen scenarios.
        """
        if expression is None:
            return self._statistic(0.0)
        if not isinstance(expression, Real) and not _is_scalar_expression(expression):
            raise ModelError(f"expectation() takes one Pyomo expression, not {expression}.")
        return self._added(Statistic(0.0, expression))

    def cvar(self, level: float) -> Any:
        """The mean of this block's objective over the worst 1 − `level` of probability.

        This is the conditional value at risk of Rockafellar and Uryasev (2002), for a level from 0
        up to but not including 1. The worst are the highest costs, or the lowest of a maximum.
        """
        if not isinstance(level, Real) or isinstance(level, bool) or not 0 <= float(level) < 1:
            raise ModelError(f"cvar() takes a level of 0 or more and below 1, not {level!r}.")
        return self._statistic(float(level))

    def dual(self, constraint: Any) -> Any:
        """The change in a scenario's objective per unit rise of a constraint's right side.

        It differs by scenario, so it goes inside `expectation(...)`, and is not weighted by
        probability. An indexed constraint gives a dictionary.
        """
        return dual_variable(self, "recourse", constraint)

    @property
    def _statistics(self) -> list[Statistic]:
        found = self.component_objects(pyo.Var, descend_into=False)
        return [component for component in found if isinstance(component, Statistic)]

    def _statistic(self, level: float) -> Statistic:
        for known in self._statistics:
            if known.level == level and known.term is None:
                return known
        return self._added(Statistic(level, None))

    def _added(self, statistic: Statistic) -> Statistic:
        self.add_component(unique_component_name(self, "_statistic"), statistic)
        return statistic


class Uncertain(pyo.Var):  # type: ignore[misc]
    """Numbers of a `Recourse` that differ by scenario: `values[scenario, index]`.

    With no index, `values` has one number a scenario. They may be added to the recourse's
    constraints and objective, alone or times a variable that is decided before the scenario is
    known. They may not multiply the recourse's own variables.
    """

    def __new__(cls, *indexes: Any, **options: Any) -> Any:
        kind = cls if cls is not Uncertain else IndexedUncertain if indexes else ScalarUncertain
        return super().__new__(kind)

    def __init__(self, *indexes: Any, values: ArrayLike, doc: str | None = None) -> None:
        super().__init__(*indexes, doc=doc)
        self.set_scenarios(values)

    def set_scenarios(self, values: ArrayLike) -> None:
        """Put other `values` in place of these, for the next solve. Earlier results keep theirs."""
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


def _is_scalar_expression(given: Any) -> bool:
    return isinstance(given, NumericValue) and not given.is_indexed()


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
