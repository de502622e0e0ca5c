"""What a reader must know before quoting an outcome's cost."""

from __future__ import annotations

import math
from collections.abc import Iterator

from bilevel_cli.views import numerals
from bilevel_cli.views.numerals import CENT, amount
from formulations import NoSolution, Outcome, Ties
from formulations.best_caps import CAPS_NOT_UNIQUE
from formulations.outcomes.waste import waste_notes
from formulations.pessimism import DEAREST


def remarks(outcome: Outcome) -> Iterator[str]:
    yield from _ties(outcome)
    # The notes of a schedule that is not proved are shown with its gap.
    if outcome.status == "optimal":
        yield from waste_notes(outcome.waste)
        yield from (note for note in outcome.notes if note in (CAPS_NOT_UNIQUE, DEAREST))
    try:
        outcome.ex_post  # noqa: B018
    except NoSolution as error:
        yield f"In the true wind: {error.message}"


def _ties(outcome: Outcome) -> Iterator[str]:
    ties = outcome._ties_or_excuse
    if not isinstance(ties, Ties):
        yield from filter(None, [ties])
        return
    tied = f"The offers of {numerals.series(ties.participants)} tie"
    if math.isinf(ties.pro_rata_cost):
        yield f"{tied}. Shared pro rata, the schedule could not be balanced."
    elif abs(ties.pro_rata_cost - outcome.expected_cost) < CENT:
        yield f"{tied}. Sharing pro rata costs the same."
    else:
        cost = amount(ties.pro_rata_cost)
        way = "cheapest" if ties.pro_rata_cost > outcome.expected_cost else "dearest"
        yield f"{tied}, and fall the {way} way. Shared pro rata, the cost is {cost}."
