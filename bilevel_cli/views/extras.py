"""What is shown of an outcome only on request."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from bilevel_cli.content import Block
from bilevel_cli.views import accounts, winners
from formulations import Outcome, Settlement
from formulations.outcomes.settlement import Payment
from formulations.outcomes.summary import plain


@dataclass(frozen=True)
class Extras:
    settlement: bool
    audit: bool
    price_ranges: bool = False
    everything: bool = False
    payment: Payment | None = None

    def blocks(self, outcomes: Mapping[str, Outcome]) -> Iterator[Block]:
        if self.settlement or self.audit:
            yield from accounts.caveats(outcomes)
        if self.settlement and len(outcomes) > 1:
            yield winners.table(outcomes)
        for outcome in outcomes.values():
            if self.settlement:
                yield accounts.settlement(outcome, self._settled(outcome), self.everything)
            if self.price_ranges:
                yield from accounts.price_ranges(outcome, self.everything)
        if self.audit and outcomes:
            yield accounts.audit(outcomes, self.payment)
            for outcome in outcomes.values():
                yield from accounts.overruled(outcome, self.everything)

    def document(self, outcome: Outcome) -> dict[str, Any]:
        return outcome.to_dict() | self.added(outcome)

    def added(self, outcome: Outcome) -> dict[str, Any]:
        """The keys that the requests add to a JSON document."""
        keys = {}
        if self.settlement:
            keys["settlement"] = accounts.settlement_document(outcome, self._settled(outcome))
        if self.audit:
            keys["audit"] = accounts.audited(outcome, self.payment).to_dict()
        if self.price_ranges:
            keys["price_ranges"] = accounts.price_ranges_document(outcome)
        return {key: plain(value) for key, value in keys.items()}

    def _settled(self, outcome: Outcome) -> Settlement:
        return outcome.settle(self.payment) if self.payment else outcome.settlement
