"""Write an outcome to a folder of CSV tables, with its case and a JSON summary."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from formulations.outcomes.position import Position
from networks import save_case
from networks.tables import check_free, staged_folder, write_table

if TYPE_CHECKING:
    from formulations.outcomes.outcome import Outcome

FORMAT = 1
SUMMARY = "outcome.json"
CASE = "case"
INFORMATION_PRICES = "information_prices.csv"
TRUE_SCENARIOS = "true_scenarios.csv"


def save_outcome(outcome: Outcome, folder: str | os.PathLike[str], *, overwrite: bool) -> Path:
    check_free(folder, overwrite=overwrite)
    # Files that only some outcomes have must not outlive the outcome that is replaced.
    optional = [INFORMATION_PRICES, TRUE_SCENARIOS]
    with staged_folder(folder, overwrite=overwrite, replaces=optional) as staged:
        text = json.dumps(_document(outcome), indent=2, ensure_ascii=False, allow_nan=False)
        (staged / SUMMARY).write_text(text + "\n", encoding="utf-8")
        # Drawn scenarios are written out too, since another numpy might draw others.
        save_case(outcome.case.replace(scenarios=outcome.case.scenarios), staged / CASE)
        for file, table in _tables(outcome):
            write_table(table, staged / file)
    return Path(folder)


def _document(outcome: Outcome) -> dict[str, Any]:
    rules = {
        "traded": outcome._position.traded,
        "auctioned": outcome._position.auctioned,
        "custom": not isinstance(outcome._rules, Position),
    }
    return {"format": FORMAT, **outcome.to_dict(), "rules": rules}


def _tables(outcome: Outcome) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "schedule.csv", outcome.schedule.to_frame()
    yield "prices.csv", outcome.prices.rename("price").to_frame()
    yield "flows.csv", outcome.flows.rename("flow").to_frame()
    yield "accounts.csv", outcome.settlement.expected
    by_scenario = {
        "costs.csv": outcome.costs.rename("cost").to_frame(),
        "dispatch.csv": outcome.dispatch,
        "regulation.csv": outcome.regulation,
        "spill.csv": outcome.spill,
        "shedding.csv": outcome.shedding,
        "balancing_prices.csv": outcome.balancing_prices,
        "balancing_flows.csv": outcome.balancing_flows,
        "payments.csv": outcome.settlement.payments,
        "profit.csv": outcome.settlement.profit,
    }
    if outcome._figures.information is not None:
        by_scenario[INFORMATION_PRICES] = outcome.information_prices
    for file, table in by_scenario.items():
        yield file, table.rename_axis(index="scenario")
    if outcome.true_scenarios is not None:
        yield TRUE_SCENARIOS, outcome.true_scenarios.to_frame()
