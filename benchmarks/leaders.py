"""Siting, reserves, transfers and CVaR beside the textbook MILP, and price offers over a day."""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Sequence

import formulations
from benchmarks.peers.leaders import Study, least_cost
from benchmarks.records import AGREEMENT, Claim
from networks import Case, load_case

_RISK = {"risk_aversion": 0.5, "risk_level": 0.8}
_RULES = ("conventional", "stochastic", "improved")
STUDIES = {
    **{f"siting, {rule}": ("rts24_sites", Study(rule, siting=True)) for rule in _RULES},
    "reserves": ("rts24_reserves", Study("reserves")),
    "transfers": ("rts24_zones", Study("transfers")),
    **{f"CVaR, {rule}": ("rts24_zones", Study(rule, **_RISK)) for rule in _RULES[1:]},  # type: ignore[arg-type]
}
_GAP, _PRICE_CAP = 1e-6, 100.0


def _ours(case: Case, study: Study, time_limit: float) -> tuple[Claim, float]:
    solve = formulations.invest if study.siting else formulations.clear
    risk = _RISK if study.risk_aversion else {}
    found = solve(case, study.design, gap=_GAP, time_limit=time_limit, **risk)  # type: ignore[arg-type]
    return Claim(str(found.status), found.objective, found.bound), found.seconds


def _cell(claim: Claim, seconds: float) -> str:
    if claim.status == "optimal":
        return f"{seconds:.2f} s"
    return f"{claim.status} after {seconds:.0f} s" + (f", gap {claim.gap:.1%}" if claim.gap else "")


def _contradict(*claims: Claim) -> bool:
    best = min((claim.cost for claim in claims if claim.cost is not None), default=0.0)
    return any(c.bound is not None and c.bound > best + AGREEMENT * abs(best) for c in claims)


def _studies(scenarios: int, time_limit: float) -> int:
    """Prints a row for each, and counts those on which the MILP and we disagree."""
    print(f"| study | objective | ours | textbook MILP | ratio | ours, {scenarios:,} scenarios |")
    print("| --- " * 6 + "|")
    wrong = 0
    for name, (source, study) in STUDIES.items():
        case = load_case(source)
        # Imports are not timed.
        _ours(case.replace(samples=2), study, time_limit)
        (ours, seconds), started = _ours(case, study, time_limit), time.perf_counter()
        peer, slower = least_cost(case, study, _GAP, time_limit), time.perf_counter() - started
        large = _ours(case.replace(samples=scenarios), study, time_limit)
        ratio = f"{'' if peer.status == 'optimal' else 'over '}{slower / seconds:,.1f}"
        cells = name, f"{ours.cost:,.3f}", _cell(ours, seconds), _cell(peer, slower), ratio
        print(f"| {' | '.join([*cells, _cell(*large)])} |", flush=True)
        wrong += _contradict(ours, peer)
    return wrong


def _offers(owners: Sequence[str], gap: float, time_limit: float) -> None:
    day = load_case("rts24_day")
    day = day.replace(units=day.units.assign(owner=load_case("rts24_owners").units["owner"]))
    print("\n| owner in rts24_day | profit | honest profit | bound | gap | seconds |")
    print("| --- " * 6 + "|")
    for owner in owners:
        best = formulations.best_offers(
            day, owner, price_cap=_PRICE_CAP, gap=gap, time_limit=time_limit
        )
        proof = "none | " if best.gap is None else f"{best.bound:,.2f} | {best.gap:.2%}"
        profits = f"{best.profit:,.2f} | {best.honest_profit:,.2f}"
        print(f"| {owner} | {profits} | {proof} | {best.seconds:.1f} |", flush=True)


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks leaders", description=__doc__)
    parser.add_argument("--only", choices=["studies", "offers"])
    parser.add_argument("--scenarios", type=int, default=1000)
    parser.add_argument("--owners", nargs="+", choices=["a", "b", "c"], default=["a", "b", "c"])
    parser.add_argument("--offers-gap", type=float, default=0.01)
    parser.add_argument("--time-limit", type=float, default=60.0)
    options = parser.parse_args(arguments)
    wrong = 0 if options.only == "offers" else _studies(options.scenarios, options.time_limit)
    if options.only != "studies":
        _offers(options.owners, options.offers_gap, options.time_limit)
    if wrong:
        print(f"The textbook MILP contradicts us on {wrong} studies.", file=sys.stderr)
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
