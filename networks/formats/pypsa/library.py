"""PyPSA itself, which is an optional extra, and its files."""

import importlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from networks import limits
from networks.errors import CaseError, Fault, quoted
from networks.formats.pypsa.folder import rewrite, table_files


def is_network(path: Path) -> bool:
    if not path.is_dir():
        return path.suffix.lower() == ".nc"
    names = {file.stem.lower() for file in table_files(path)}
    return "buses" in names and bool(names & {"network", "generators"}) and "units" not in names


def open_network(path: Path) -> Any:
    if path.stat().st_size > limits.MAX_NETWORK_BYTES:
        most = f"{limits.MAX_NETWORK_BYTES / 1e6:,.0f} MB"
        raise CaseError(Fault(f"is over the limit, {most}. Export fewer snapshots.", str(path)))
    with quiet() as pypsa, TemporaryDirectory() as scratch:
        if path.is_dir():
            rewrite(path, Path(scratch), pypsa.Network())
        try:
            return pypsa.Network(scratch if path.is_dir() else path)
        # PyPSA passes on whatever netCDF4, xarray and pandas raise.
        except Exception as error:
            unread = Fault(f"PyPSA cannot read it ({quoted(error)}).", str(path))
            raise CaseError(unread) from error


@contextmanager
def quiet() -> Iterator[Any]:
    """PyPSA without its progress notes, its deprecations and its online check for updates."""
    try:
        pypsa = importlib.import_module("pypsa")
    except ImportError:
        advice = "PyPSA networks need PyPSA: pip install 'bilevel-clearing[pypsa]'"
        raise CaseError(advice) from None
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with (
            warnings.catch_warnings(action="ignore", category=FutureWarning),
            pypsa.option_context("general.allow_network_requests", False),
        ):
            warnings.simplefilter("ignore", DeprecationWarning)
            yield pypsa
    finally:
        logger.setLevel(level)
