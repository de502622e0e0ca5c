"""On import, say so if a user's own file hides one of the packages that this one is built on."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path


def _require_ours(name: str) -> None:
    spec = find_spec(name)
    if spec is None or spec.origin is None:
        return
    if not (spec.submodule_search_locations and Path(spec.origin).with_name("py.typed").exists()):
        raise ImportError(
            f"{spec.origin} hides the package {name} of bilevel-clearing, since Python finds it "
            "first. Rename it, or run from another folder.",
            name=name,
        )


_require_ours("bilevel")
_require_ours("networks")
