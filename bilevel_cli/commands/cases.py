"""Listing the bundled cases, and starting one's own."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from bilevel_cli import destinations, options, values
from bilevel_cli.content import Reply, Table, UsageError
from bilevel_cli.options import option, share

WIND, OFFERS = "The wind", "Offers that a grid file lacks"


def cases() -> Reply:
    """List the cases that come with the package."""
    import networks

    listed = networks.bundled_cases()
    rows = [[str(name), text] for name, text in listed["description"].items()]
    note = "To edit one: bilevel init NAME DIR. --json gives their sources."
    return Reply(
        lambda: {str(name): about for name, about in listed.to_dict("index").items()},
        lambda: [Table("", ("name", "description"), rows, left=(0, 1), note=note)],
    )


def init(
    *,
    grid: Annotated[
        str, typer.Argument(metavar="GRID", help="A MATPOWER or PyPSA file, or any other case.")
    ],
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder to write, or an .xlsx or .nc file.")
    ],
    farms: Annotated[
        list[str] | None, option("--farm", "BUS=MW,...", "Add a wind farm at each bus.", WIND)
    ] = None,
    mean: Annotated[
        float | None, share("--mean", "Mean output, as a share of capacity (0.4).", WIND)
    ] = None,
    std: Annotated[float | None, share("--std", "Its standard deviation (0.2).", WIND)] = None,
    correlation: Annotated[
        float | None, option("--correlation", "R", "The correlation between farms.", WIND)
    ] = None,
    regulation_share: Annotated[
        float | None,
        share("--regulation-share", "The share of a unit's range that moves (0.2).", OFFERS),
    ] = None,
    premium: Annotated[
        float | None,
        share("--premium", "What moving costs, as a share of the offer (0.1).", OFFERS),
    ] = None,
    shed_cost: Annotated[
        float | None,
        option("--shed-cost", "PRICE", "What shed load costs (1,000, or more).", OFFERS),
    ] = None,
    reading: options.Reading,
    drawing: options.Drawing,
    overwrite: options.Overwrite = False,
) -> Reply:
    """Write a grid file or any other case as tables to edit, with wind farms, or for PyPSA."""
    import networks
    from bilevel_cli.views import new_case as view
    from networks.market import AssumedOffers

    is_file = folder.suffix.lower() in (".xlsx", ".nc")
    destinations.check(folder, overwrite, folder=not is_file)
    added = values.named_numbers(farms, "--farm", "BUS=MW")
    wind = _given(mean=mean, std=std)
    terms = _given(regulation_share=regulation_share, premium=premium, shed_cost=shed_cost)
    tied = _given(correlation=correlation)
    idle = wind if reading.uncertain else wind | tied | terms
    if idle and not added:
        flag = next(iter(idle)).replace("_", "-")
        raise UsageError(f"--{flag} applies when farms are added. Add one with --farm BUS=MW.")
    offers = networks.DefaultOffers(**terms)
    if reading.uncertain:
        given, offers = reading.load(grid, drawing, offers), networks.DefaultOffers()
    else:
        given = reading.load(grid, drawing)
    case = networks.add_wind(given, added, offers=offers, **wind) if added else given
    assumed = AssumedOffers.between(given, case, offers)
    name = folder.stem if is_file else folder.resolve().name
    case = case.replace(name=name, **tied)
    networks.save_case(case, folder, overwrite=overwrite)
    return Reply(
        lambda: view.document(case, folder, assumed), lambda: view.blocks(case, folder, assumed)
    )


def _given(**values: float | None) -> dict[str, float]:
    return {name: value for name, value in values.items() if value is not None}
