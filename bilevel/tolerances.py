"""Every numerical tolerance of the engine, each with its reason."""

FEASIBILITY = 1e-6
"""A verified row may be off by this share of its largest term: ten times what solvers allow."""

BASIC = 1e-7
"""A basic variable may pass its bound by this much: the usual allowance of a simplex code."""

ROUNDING = 1e-11
"""A result this small beside the terms that made it is rounding noise, and counts as zero."""

PIVOT = 1e-9
"""A smaller pivot, in rows scaled to a largest entry of 1, would make the next basis singular."""

TIE_BREAK = 1e-8
"""Costs are moved by up to this share to part tied bases: below what any solver resolves."""

MASTER = 1e-9
"""The master LP's feasibility: well inside `BASIC`, so that its points pass in the recourse."""

ACTIVE = 1e-8
"""A row or bound binds when its slack is below `BASIC` plus this share of its terms."""
