"""Options in groups, which typer does not have."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any, get_type_hints


def parameters(command: Callable[..., Any]) -> list[inspect.Parameter]:
    """The parameters of a command, with each that is a dataclass replaced by its fields."""
    found = []
    for name, hint in _hints(command).items():
        if _is_group(hint):
            found += parameters(hint)
        else:
            parameter = inspect.signature(command).parameters[name]
            found.append(parameter.replace(annotation=hint, kind=parameter.KEYWORD_ONLY))
    return found


def call(command: Callable[..., Any], given: dict[str, Any]) -> Any:
    """Call a command with a value for each of its `parameters`."""
    arguments = {
        name: call(hint, given) if _is_group(hint) else given[name]
        for name, hint in _hints(command).items()
    }
    return command(**arguments)


def _hints(command: Callable[..., Any]) -> dict[str, Any]:
    hints = get_type_hints(command, include_extras=True)
    return {name: hints[name] for name in inspect.signature(command).parameters}


def _is_group(hint: Any) -> bool:
    return isinstance(hint, type) and dataclasses.is_dataclass(hint)
