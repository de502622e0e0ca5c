"""What the results of these studies share: their proof as plain values, and their saving."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from formulations.outcomes import saving
from formulations.outcomes.outcome import Outcome


def proof_of(study: Any) -> dict[str, Any]:
    keys = ("bound", "gap", "seconds", "interrupted", "notes")
    return {"status": str(study.status), "verified": True} | {k: getattr(study, k) for k in keys}


def save_study(
    outcome: Outcome,
    figures: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    folder: str | os.PathLike[str],
    overwrite: bool,
) -> Path:
    """A saved outcome with further tables, and the study's `figures` under the key "study"."""
    saved = outcome._saved()
    whole = replace(
        saved, document={**saved.document, "study": figures}, tables={**saved.tables, **tables}
    )
    return saving.save(whole, folder, overwrite=overwrite)
