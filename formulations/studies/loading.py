"""A study's results, from its checkpoint alone."""

from os import PathLike

from formulations.studies.backtests.result import Backtest, read_backtest
from formulations.studies.running.checkpoint import Checkpoint
from formulations.studies.sweeps.result import Sweep, read_sweep


def load_study(checkpoint: str | PathLike[str]) -> Sweep | Backtest:
    """The points saved so far, even by a study that is still running: see `complete`."""
    saved = Checkpoint.open(checkpoint)
    return read_sweep(saved) if saved.header.kind == "sweep" else read_backtest(saved)
