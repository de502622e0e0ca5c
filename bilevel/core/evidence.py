"""What a method may hand over with its claims, for the certificates to check.

All of it refers to a stage's rows as the method was given them. A dual is the change in the
minimum per unit rise of a row's bounds. The bounds' multipliers are implied, as reduced costs.
"""

from __future__ import annotations

from dataclasses import dataclass

from bilevel.core.algebra import Floats, Indices, Matrix


@dataclass(frozen=True)
class Responses:
    """Proposed optima of some `scenarios` of a stage, at one first-stage point.

    Scenario `scenarios[k]` has the variables `values[k]` and the duals `duals[basis[k]]`, so
    scenarios that share a basis share a row of duals.
    """

    scenarios: Indices
    values: Floats
    duals: Floats | Matrix
    basis: Indices


@dataclass(frozen=True)
class Cuts:
    """Benders cuts on `problem.stages[stage]`, taken at a first-stage `point`.

    With Q_s the minimum in scenario s, cut g claims that for every z

        Σ {weights[s]·Q_s(z) : group[s] = g}  ≥  level[g] + slope[g]·z.

    Scenario s has the duals `duals[basis[s]]`, and is in no cut if its group is -1. In
    `feasibility` cuts the duals are Farkas rays, and Q_s is 0 wherever scenario s is feasible.
    """

    stage: int
    point: Floats
    duals: Floats | Matrix
    basis: Indices
    group: Indices
    weights: Floats
    level: Floats
    slope: Floats
    values: Floats | None = None
    """For a quadratic stage, each scenario's variables: where its objective's tangent is taken."""
    feasibility: bool = False
