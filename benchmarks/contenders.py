"""Make a run ready, so that only its way from the loaded case to the answer is timed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from benchmarks.cases import make_case
from benchmarks.peers import pao, plain_lp, textbook
from benchmarks.records import Claim, Refused, Run, Unsupported
from bilevel import ModelError
from formulations import NoSolution, Outcome, clear
from networks import Case, CaseError, load_case


def prepare(run: Run) -> tuple[int, Callable[[], Claim]]:
    """The run's number of scenarios, and the work to time. No import is left for it to do."""
    try:
        case = make_case(run.case, run.scenarios, run.seed, run.library)
    except CaseError as error:
        raise Refused(error) from None
    _work(load_case("two_bus"), replace(run, time_limit=Run.time_limit))()
    return len(case.scenarios.probability), _work(case, run)


def _work(case: Case, run: Run) -> Callable[[], Claim]:
    if run.contender == "plain-lp":
        return partial(
            _plain, case, clear(case, run.design, gap=run.gap, time_limit=run.time_limit)
        )
    peers = {"textbook": textbook.solve, "pao": pao.solve}
    return partial(peers.get(run.contender, _ours), case, run)


def _plain(case: Case, outcome: Outcome) -> Claim:
    """Our schedule at the plain LPs' cost. With our gap, that checks our cost from both sides."""
    cost = plain_lp.evaluate(case, dict(zip(outcome.schedule.index, outcome.schedule, strict=True)))
    if cost is None:
        return Claim("unknown")
    bound = None if outcome.bound is None else cost - (outcome.expected_cost - outcome.bound)
    return Claim(str(outcome.status), cost, bound, note="evaluates our schedule")


def _ours(case: Case, run: Run) -> Claim:
    try:
        outcome = clear(
            case,
            run.design,
            method=run.contender,
            solver=run.solver,
            gap=run.gap,
            time_limit=run.time_limit,
        )
    except NoSolution as failure:
        return Claim(str(failure.status))
    except ModelError as refusal:
        raise Unsupported(refusal) from None
    note = f"{outcome.method} on {outcome.solver}"
    if run.settle:
        note += f"; operator's surplus up to {outcome.settlement.operator_surplus.max():.0f}"
    return Claim(str(outcome.status), outcome.objective, outcome.bound, outcome.verified, note)
