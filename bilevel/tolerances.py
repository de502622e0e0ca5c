"""Every numerical tolerance of the engine, each with its reason."""

FEASIBILITY = 1e-6
"""A verified row may be off by this share of its largest term: ten times what solvers allow."""
