"""How every command ends: one answer on standard output, or one clear error, and an exit code."""

from __future__ import annotations

import gc
import json
import os
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from inspect import Parameter, Signature
from typing import TYPE_CHECKING, Any

from bilevel_cli import invocation, signatures, streams, terminal
from bilevel_cli.content import Block, Exit, Reply, Tone, UsageError
from bilevel_cli.options import Help, Json
from bilevel_cli.progress import ticking
from formulations.clock import hurried

if TYPE_CHECKING:
    from formulations import NoSolution
    from networks import Case

_DEBUG = "BILEVEL_DEBUG"


def replying(command: Callable[..., Reply]) -> Callable[..., Exit]:
    """Make a function that gives a `Reply` into a command, which also has --json and --help."""

    def run(as_json: bool, **options: Any) -> Exit:
        unanswered = as_json
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            try:
                reply = _answer(lambda: signatures.call(command, options), as_json)
                unanswered = False
                with streams.stdout_diverted():
                    for save in reply.save:
                        save()
            except (Exception, KeyboardInterrupt) as error:
                return _failed(error, unanswered)
        return reply.code

    parameters = signatures.parameters(command) + [
        Parameter(name, Parameter.KEYWORD_ONLY, default=False, annotation=flag)
        for name, flag in {"as_json": Json, "show_help": Help}.items()
    ]
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    run.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    return run


def refuse(message: str, code: Exit, as_json: bool, **details: Any) -> Exit:
    """Say why there is no answer. A script that asked for JSON still gets one document."""
    terminal.tell(message, "error", Tone.BAD)
    if as_json:
        _print_json({"error": message, **details})
    return code


def no_solution(error: NoSolution, document: dict[str, Any]) -> Reply:
    """The answer that there is none: the reason on standard error, and no tables."""
    return Reply(lambda: document, list, Exit.NO_SOLUTION, reasons=[error.message])


def unsolved(case: Case, error: NoSolution, *empty: str, **asked: str) -> dict[str, Any]:
    """The document of a search with no solution: what was `asked`, `empty` figures, and why."""
    why = error.to_dict()
    cause = {key: why[key] for key in ("status", "verified", "message", "stage", "imbalances")}
    return {"case": case.name, **asked, **dict.fromkeys(empty), **cause}


def _answer(command: Callable[[], Reply], as_json: bool) -> Reply:
    with streams.stdout_diverted():
        reply = _reply(command)
        contents = None
        if not reply.interrupted:
            with suppress(KeyboardInterrupt):
                contents = _contents(reply, as_json)
        # After Ctrl-C, a verified schedule is still worth showing, with whatever prices there are.
        with hurried():
            document, blocks = contents or _contents(reply, as_json)
    if document is not None:
        _print_json(document)
    else:
        terminal.show(blocks, sys.stdout)
    for reason in reply.reasons:
        terminal.tell(reason, "no solution", Tone.BAD)
    return reply


def _contents(reply: Reply, as_json: bool) -> tuple[dict[str, Any] | None, list[Block]]:
    with ticking("pricing and settling"):
        return (reply.document(), []) if as_json else (None, list(reply.blocks()))


def _reply(command: Callable[[], Reply]) -> Reply:
    from formulations import NoSolution, clear  # noqa: F401

    if not gc.isenabled():
        # `main` has paused the collector for the imports, whose objects it now need never visit.
        gc.freeze()
        gc.enable()
    try:
        return command()
    except NoSolution as error:
        return no_solution(error, error.to_dict())


def _failed(error: BaseException, as_json: bool) -> Exit:
    if os.environ.get(_DEBUG):
        traceback.print_exception(error)
    if isinstance(error, KeyboardInterrupt):
        message = " ".join(["Interrupted.", *getattr(error, "__notes__", ())])
        return refuse(message, Exit.INTERRUPTED, as_json)
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return refuse(f"{place}{error.strerror or error}", Exit.BAD_INPUT, as_json)
    if isinstance(error, MemoryError):
        return refuse("Out of memory. Try fewer scenarios.", Exit.FAULT, as_json)
    if isinstance(error, ImportError):
        advice = (
            ""
            if "hides the package" in str(error)
            else "\nThe installation is broken. Install it again."
        )
        return refuse(f"{error}{advice}", Exit.FAULT, as_json)
    from bilevel import ModelError
    from formulations import DesignError, NoSolution
    from networks import CaseError

    if isinstance(error, CaseError):
        faults = [asdict(fault) for fault in error.faults]
        return refuse(str(error), Exit.BAD_INPUT, as_json, faults=faults)
    if isinstance(error, UsageError | DesignError | ModelError):
        return refuse(str(error), Exit.BAD_INPUT, as_json)
    if isinstance(error, NoSolution):
        return refuse(str(error), Exit.NO_SOLUTION, as_json)
    message = (
        f"{type(error).__name__}: {error}\nThis is a fault in bilevel-clearing. "
        f"Set {_DEBUG}=1 to see where it arose."
    )
    return refuse(message, Exit.FAULT, as_json)


def _print_json(document: dict[str, Any]) -> None:
    streams.write(sys.stdout, json.dumps(document, indent=2, allow_nan=False) + "\n")


def _show_warning(message: Warning | str, *_where: Any, **_how: Any) -> None:
    invocation.CURRENT.get().warnings.append(str(message))
    terminal.tell(str(message), "warning", Tone.DOUBTFUL)
