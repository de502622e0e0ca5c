"""Bilevel problems from files."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from bilevel_cli import options
from bilevel_cli.content import Exit, Reply
from bilevel_cli.progress import ticking


def solve(
    *,
    mps: Annotated[Path, typer.Argument(metavar="FILE.mps", help="Both levels' rows and columns.")],
    aux: Annotated[
        Path | None,
        typer.Argument(metavar="AUX", help="What is the follower's. By default, FILE.aux."),
    ] = None,
    ties: options.Ties = options.TieRules.OPTIMISTIC,
    solving: options.Solving,
    everything: options.Everything = False,
) -> Reply:
    """Solve a bilevel problem given as an MPS file and its auxiliary file."""
    import bilevel
    from bilevel_cli.views import problem as view

    model = bilevel.read_mps(mps, aux)
    with ticking("solve") as ticker:
        result = bilevel.solve(
            model, ties=ties.value, progress=ticker.solving, **solving.after_start_up()
        )
    return Reply(
        lambda: view.document(result),
        lambda: view.blocks(result, everything),
        Exit.of(result.status),
    )
