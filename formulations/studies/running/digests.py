"""Digests of a study's inputs, by which a checkpoint knows them again in another process."""

import hashlib
import inspect
import json
from collections.abc import Mapping
from functools import partial
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np
import pandas as pd

from formulations.registry import DESIGNS
from networks import Case, Scenarios
from networks.saving import case_format
from networks.schema import SCHEMA, TABLES, is_stated


def digests(**inputs: Any) -> dict[str, str]:
    """A digest of each input. It depends on content alone, not on a file's name or spelling."""
    return {
        name: hashlib.sha256(json.dumps(_content(value)).encode()).hexdigest()
        for name, value in inputs.items()
    }


def _content(value: Any, within: tuple[FunctionType, ...] = ()) -> Any:
    """`value` as what JSON can hold. `within` are the functions through which it was reached."""
    match value:
        case None | str() | bool():
            return value
        case int() | float() | np.number() | np.bool_():
            return float(value) + 0.0
        case np.ndarray() if value.dtype.kind in "fiub":
            return [value.shape, hashlib.sha256((value + 0.0).astype("<f8").tobytes()).hexdigest()]
        case Case():
            return _content(_case_parts(value))
        case Scenarios():
            return _content(value.to_frame())
        case pd.DataFrame():
            return _content(
                [value.index, {name: cells.to_numpy() for name, cells in value.items()}]
            )
        case Mapping() | pd.Series():
            return [[str(key), _content(item, within)] for key, item in value.items()]
        case list() | tuple() | np.ndarray() | pd.Index():
            return [_content(item, within) for item in value]
        case PurePath():
            return str(value)
        case set() | frozenset():
            return sorted(map(repr, value))
        case partial():
            return _content([value.func, value.args, value.keywords], within)
        case FunctionType():
            return _function(value, within)
        case MethodType():
            return _content([value.__func__, _attributes(value.__self__)], within)
        case _ if isinstance(
            method := inspect.getattr_static(value, "__call__", None), FunctionType
        ):
            return _content([method, _attributes(value)], within)
        case CodeType():
            return [value.co_code.hex(), value.co_names, _content(value.co_consts)]
    # Any other object's text may hold its address, which differs from run to run.
    return type(value).__qualname__


def _case_parts(case: Case) -> list[Any]:
    """Columns left at their defaults do not count, so that a later release may add some."""
    tables = {}
    for kind in TABLES:
        table: pd.DataFrame = getattr(case, kind)
        constant = [
            c for c in SCHEMA.get(kind, ()) if isinstance(c.default, float) or c.default == ""
        ]
        table = table.drop(columns=[c.name for c in constant if not is_stated(c, table).any()])
        if table.size or kind in ("units", "loads", "wind", "lines"):
            tables[kind] = table.sort_index(axis="columns")
    newer = [case.autocorrelation, case.loss_pieces] if case_format(case) > 1 else []
    return [tables, case.scenarios, case.correlation, case.seed, case.base_mva, *newer]


def _function(function: FunctionType, within: tuple[FunctionType, ...]) -> Any:
    """A user's function is its code, with the data and the same module's functions that it uses."""
    if function in DESIGNS.values() or function in within:
        return function.__name__
    if within and function.__module__ != within[0].__module__:
        return function.__name__
    used = {name: function.__globals__.get(name) for name in sorted(_names(function.__code__))}
    used |= inspect.getclosurevars(function).nonlocals
    parts = [function.__code__, function.__defaults__, function.__kwdefaults__, _data(used)]
    return _content(parts, (*within, function))


def _attributes(instance: object) -> dict[str, Any]:
    return _data(getattr(instance, "__dict__", {}))


def _data(named: Mapping[str, Any]) -> dict[str, Any]:
    """Without modules, classes and the like, which lead to everything else."""
    kinds = (str, int, float, tuple, list, dict, set, np.ndarray, np.generic, FunctionType, partial)
    tables = (pd.Series, pd.DataFrame)
    return {name: value for name, value in named.items() if isinstance(value, kinds + tables)}


def _names(code: CodeType) -> set[str]:
    nested = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*nested)
