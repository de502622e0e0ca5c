"""Listing the bundled cases, and starting one's own."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from bilevel_cli import destinations, options, values
from bilevel_cli.content import Reply, Table, UsageError
from bilevel_cli.options import option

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
        Path, typer.Argument(metavar="DIR", help="The folder to write, or a name ending in .xlsx.")
    ],
    farms: Annotated[
        list[str] | None, option("--farm", "BUS=MW,...", "Add a wind farm at each bus.", WIND)
    ] = None,
    mean: Annotated[
        float | None, option("--mean", "SHARE", "Mean output, per unit of capacity (0.4).", WIND)
    ] = None,
    std: Annotated[
        float | None, option("--std", "SHARE", "Its standard deviation (0.2).", WIND)
    ] = None,
    correlation: Annotated[
        float | None, option("--correlation", "R", "The correlation between farms.", WIND)
    ] = None,
    regulation_share: Annotated[
        float | None,
        option(
            "--regulation-share", "SHARE", "The share of a unit's range that moves (0.2).", OFFERS
        ),
    ] = None,
    premium: Annotated[
        float | None,
        option("--premium", "SHARE", "What moving costs, as a share of the offer (0.1).", OFFERS),
    ] = None,
    shed_cost: Annotated[
        float | None,
        option("--shed-cost", "PRICE", "The cost of shedding load.", OFFERS),
    ] = None,
    reading: options.Reading,
    overwrite: options.Overwrite = False,
) -> Reply:
    """Turn a grid file into a case folder that you can edit, with wind farms."""
    import networks
    from bilevel_cli.views import cases as view

    workbook = folder.suffix.lower() == ".xlsx"
    destinations.check(folder, overwrite, folder=not workbook)
    added = values.megawatts(farms, "--farm", "BUS")
    wind = _given(mean=mean, std=std, correlation=correlation)
    terms = _given(regulation_share=regulation_share, premium=premium, shed_cost=shed_cost)
    if not added and (wind or terms):
        flag = next(iter(wind | terms)).replace("_", "-")
        raise UsageError(f"--{flag} applies when farms are added. Add one with --farm BUS=MW.")
    offers = networks.DefaultOffers(**terms)
    case = reading.load(grid, options.Drawing())
    if added:
        case = networks.add_wind(case, added, offers=offers, **wind)
    case = case.replace(name=folder.stem if workbook else folder.resolve().name)
    networks.save_case(case, folder, overwrite=overwrite)
    assumed = str(offers) if added else None
    return Reply(
        lambda: view.started_document(case, folder, assumed),
        lambda: view.started(case, folder, assumed),
    )


def _given(**values: float | None) -> dict[str, float]:
    return {name: value for name, value in values.items() if value is not None}
