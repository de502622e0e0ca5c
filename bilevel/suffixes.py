"""A model's active Pyomo suffixes: `dual` is filled, and no other is passed over in silence."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentSet

from bilevel.certificates import Verified
from bilevel.compiler import Compiled
from bilevel.core.errors import ModelError
from bilevel.core.names import listed


def serve_suffixes(compiled: Compiled, solution: Verified | None, gap: float | None) -> list[str]:
    """Empty the import suffixes, as a solver does, and fill `dual`. Returns notes on the rest."""
    notes: list[str] = []
    for suffix in compiled.structure.suffixes:
        if suffix.import_enabled():
            suffix.clear_all_values()
            if solution is not None and suffix.local_name == "dual":
                notes += _fill(suffix, compiled, solution, gap)
            elif solution is not None:
                notes.append(f"The suffix {suffix.name} was left empty: only dual is filled.")
        elif suffix.export_enabled() and len(suffix):
            notes.append(f"The suffix {suffix.name} was not used: no method takes such hints.")
    return notes


def _fill(suffix: Any, compiled: Compiled, solution: Verified, gap: float | None) -> Iterator[str]:
    structure = compiled.structure
    for part, duals in zip(structure.followers, solution.duals, strict=True):
        suffix.update(zip(part.constraints, duals.tolist(), strict=False))
    if structure.stages:
        yield f"The suffix {suffix.name} has no duals by scenario. Read them with least_duals."
    if own := structure.leader.constraints:
        from bilevel.duals import least_duals

        components = list(ComponentSet(member.parent_component() for member in own))
        try:
            found = least_duals(compiled, solution, components, gap=gap)
            for component in components:
                pairs = zip(component.values(), np.ravel(found[component]).tolist(), strict=True)
                suffix.update((member, dual) for member, dual in pairs if member.active)
        except ModelError as reason:
            names = listed(component.name for component in components)
            yield f"The suffix {suffix.name} has no duals for {names}: {reason}"
