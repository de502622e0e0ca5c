"""Several designs on one case, side by side, and what knowing the future would be worth."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyomo.core as pyo

import bilevel
from formulations import diagnosis
from formulations.clearing import clear, find_all, options_by_design
from formulations.designs import Design
from formulations.errors import NoSolution
from formulations.markets import balancing_market
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.saving import save_comparison
from formulations.outcomes.summary import plain
from formulations.registry import MAIN_DESIGNS
from networks import Case
from networks.tables import check_free

_COLUMNS = ("status", "expected_cost", "day_ahead_cost", "balancing_cost", "gap", "seconds")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Mapping[str, Outcome]):
    """Outcomes by design. A design with no solution is in `failures`, and raises if looked up."""

    results: Mapping[str, Outcome | NoSolution]
    """Every design, in the order asked for."""
    _case: Case
    _clearings: Mapping[str, Callable[[Case], Outcome]]
    """What clears another case under each design, with the same options."""

    @property
    def failures(self) -> dict[str, NoSolution]:
        return {name: r for name, r in self.results.items() if isinstance(r, NoSolution)}

    @property
    def table(self) -> pd.DataFrame:
        """A row for each design: its status, costs, gap and seconds."""
        rows = [[getattr(r, key, math.nan) for key in _COLUMNS] for r in self.results.values()]
        table = pd.DataFrame(rows, pd.Index(list(self.results), name="design"), list(_COLUMNS))
        return table.astype(dict.fromkeys(_COLUMNS, float) | {"status": str})

    def to_dict(self) -> dict[str, dict[str, Any]]:
        return {name: result.to_dict() for name, result in self.results.items()}

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the comparison, all or nothing, to a folder or to a workbook that ends in .xlsx.

        A folder has `table`, `to_dict()`, and a folder for each design that `load_outcome` reads.
        In a workbook each sheet has the tables of all the designs, one under the other.
        """
        check_free(path, overwrite=overwrite)
        reasons = pd.Series({name: e.message for name, e in self.failures.items()}, dtype=object)
        table = self.table.assign(message=reasons)
        outcomes = {name: outcome._saved() for name, outcome in self.items()}
        return save_comparison(table, self.to_dict(), outcomes, Path(path), overwrite)

    def __getitem__(self, design: str) -> Outcome:
        result = self.results[design]
        if isinstance(result, NoSolution):
            raise result
        return result

    def __contains__(self, design: object) -> bool:
        return isinstance(design, str) and isinstance(self.results.get(design), Outcome)

    def __iter__(self) -> Iterator[str]:
        return (name for name in self.results if name in self)

    def __len__(self) -> int:
        return len(self.results) - len(self.failures)

    def __getstate__(self) -> dict[str, Any]:
        """A user's design need not be picklable."""
        return {**vars(self), "_clearings": {}}

    def __repr__(self) -> str:
        return self.table.to_string()

    def _repr_html_(self) -> str:
        return self.table.to_html(escape=True)


def compare(
    case: Case,
    designs: Iterable[str | Design] = MAIN_DESIGNS,
    *,
    starting: Callable[[str], None] | None = None,
    **options: Any,
) -> Comparison:
    """Clear a case under each design, with the options of `clear`.

    An option that only some designs have, such as `caps`, goes to those. `starting` is called
    with each name before that design is cleared. After Ctrl-C, the remaining designs are not run.
    """
    chosen = find_all(designs)
    given = options_by_design(chosen, options)
    results: dict[str, Outcome | NoSolution] = {}
    for name, function in chosen.items():
        if any(result.interrupted for result in results.values()):
            results[name] = _not_cleared(name)
            continue
        if starting is not None:
            starting(name)
        try:
            results[name] = clear(case, function, **given[name])
        except NoSolution as error:
            results[name] = error
        except KeyboardInterrupt:
            # It came between two solves, or twice. The designs that are cleared must not be lost.
            if not results:
                raise
            results[name] = _not_cleared(name)
    silent: dict[str, Any] = {"progress": None}
    again = {
        name: partial(clear, design=function, **given[name] | silent)
        for name, function in chosen.items()
    }
    return Comparison(results, case, again)


def _not_cleared(design: str) -> NoSolution:
    message = f"The {design} market was not cleared: the comparison was interrupted."
    return NoSolution(message, design, bilevel.Status.UNKNOWN, interrupted=True)


@dataclass(frozen=True)
class InformationValue:
    """Three expected costs, from planning on the mean wind to knowing the scenario."""

    conventional_cost: float
    """Infinite if the conventional schedule cannot be balanced."""
    stochastic_cost: float
    perfect_information_cost: float

    @property
    def stochastic_solution(self) -> float:
        """The value of the stochastic solution: what it saves over planning on the mean."""
        return self.conventional_cost - self.stochastic_cost

    @property
    def perfect_information(self) -> float:
        """The expected value of perfect information: the most that a better forecast can save."""
        return self.stochastic_cost - self.perfect_information_cost

    def to_dict(self) -> dict[str, float | None]:
        """The three costs and the two values, for strict JSON: None for what is not finite."""
        keys = (*vars(self), "stochastic_solution", "perfect_information")
        return {key: plain(getattr(self, key)) for key in keys}


def value_of_information(case: Case, *, time_limit: float | None = None) -> InformationValue:
    """The value of the stochastic solution and of perfect information, with the costs behind.

    Raises `NoSolution` unless each of the three costs is proved, each within `time_limit` seconds.
    """
    stochastic = _proved_cost(case, "stochastic", time_limit)
    try:
        conventional = _proved_cost(case, "conventional", time_limit)
    except NoSolution as error:
        if error.status != bilevel.Status.INFEASIBLE:
            raise
        conventional = math.inf
    m = pyo.ConcreteModel()
    m.balancing = balancing_market(case, day_ahead=None)
    m.cost = pyo.Objective(expr=m.balancing.expectation())
    foreseen = diagnosis.optimum(m, "Clearing with perfect information", time_limit)
    return InformationValue(conventional, stochastic, foreseen)


def _proved_cost(case: Case, design: str, time_limit: float | None) -> float:
    outcome = clear(case, design, time_limit=time_limit)
    if outcome.interrupted:
        raise KeyboardInterrupt
    if outcome.status != bilevel.Status.OPTIMAL:
        message = " ".join([f"The {design} cost was not proved.", *outcome.notes])
        raise NoSolution(message, design, bilevel.Status.UNKNOWN)
    return outcome.expected_cost
