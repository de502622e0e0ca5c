"""The sections that show cleared markets, in any report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial

from bilevel_cli.content import Block
from bilevel_cli.report.page import Folded, Plot, Section
from bilevel_cli.views import accounts, decision
from formulations import Outcome, plots
from formulations.outcomes.wind import is_capped
from formulations.plots.canvas import peak

_MOST_FARMS_OPEN = 12
_MOST_FARMS_BY_PERIOD = 24


def decision_section(outcomes: Mapping[str, Outcome]) -> Iterator[Section]:
    """The caps, and the energy that is shed and spilled under them."""
    if not outcomes or (case := next(iter(outcomes.values())).case).wind.empty:
        return
    caps = decision.caps(outcomes)
    parts: list[Block | Plot | Folded] = [
        caps if len(case.wind) <= _MOST_FARMS_OPEN else Folded("Every farm's cap", [caps]),
        decision.energy(outcomes),
    ]
    if len(case.periods):
        caption = "The lines are what the wind may sell a day ahead, and the fan what may come."
        parts.insert(0, Plot(partial(plots.caps_and_forecast, outcomes), caption))
        parts += [
            Folded(f"Caps by period under {design} dispatch", [decision.caps_by_period(outcome)])
            for design, outcome in outcomes.items()
            if is_capped(outcome) and len(case.wind) <= _MOST_FARMS_BY_PERIOD
        ]
    yield Section("What is decided", parts)


def market_sections(outcomes: Mapping[str, Outcome], featured: str) -> Iterator[Section]:
    """The plots and the audit. `featured` is the design that is shown unfolded."""
    case = outcomes[featured].case
    when = ""
    if len(case.periods):
        yield Section("Period by period", list(_day(outcomes)))
        when = f" in period {peak(case)}, when demand peaks"
    merit = (
        f"Each bar is an offer{when}. It is as wide as its capacity and as tall as its price, and "
        "is filled as far as it is scheduled a day ahead."
    )
    yield Section("The merit order", [Plot(partial(plots.merit_order, outcomes), merit)])
    if len(case.lines):
        rest = [name for name in outcomes if name != featured]
        folded = [Folded(f"Under {n} dispatch", [_network(outcomes[n], when)]) for n in rest]
        yield Section("The network", [_network(outcomes[featured], when), *folded])
    if len(case.scenarios) > 1:
        risk = (
            "The farms and units whose profit varies most. Losses are shaded. Where rare price "
            "spikes dwarf the usual profit, the axis is logarithmic away from zero."
        )
        yield Section(
            "Profit and risk", [Plot(partial(plots.profit_distributions, outcomes), risk)]
        )
    yield Section("Settlement audit", list(_audit(outcomes)))


def _day(outcomes: Mapping[str, Outcome]) -> Iterator[Plot]:
    yield Plot(
        partial(plots.dispatch_by_period, outcomes),
        "The day-ahead schedule, with units grouped by their cost per MWh. Charging is below zero.",
    )
    yield Plot(
        partial(plots.prices_by_period, outcomes),
        "Prices, averaged over the buses by their demand. Where balancing is expected to be dearer "
        "than the day-ahead market, too much wind has been scheduled.",
    )
    if len(next(iter(outcomes.values())).case.storage):
        yield Plot(
            partial(plots.storage_levels, outcomes),
            "Scheduled levels. Balancing knows the whole day's wind, which flatters storage.",
        )


def _network(outcome: Outcome, when: str) -> Plot:
    caption = (
        f"Prices and congestion under {outcome.design} dispatch{when}. Buses are placed by their "
        "links, not by geography."
    )
    return Plot(partial(plots.network, outcome), caption)


def _audit(outcomes: Mapping[str, Outcome]) -> Iterator[Block | Folded]:
    yield accounts.audit(outcomes)
    for design, outcome in outcomes.items():
        # A day can overrule thousands of offers, and --json has them all.
        tables = [
            *accounts.overruled(outcome, everything=not len(outcome.case.periods)),
            accounts.settlement(outcome, outcome.settlement, everything=True),
        ]
        yield Folded(f"Every account under {design} dispatch", tables)
