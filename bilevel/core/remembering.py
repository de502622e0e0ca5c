"""Remember what depends on a model's structure alone.

A study solves one model for hour after hour. Right-hand sides change, but the matrix does not, and
the same few active sets come up again. Results are looked up by the bytes of the arguments, so a
remembered result is exactly the one that would have been computed.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import fields, is_dataclass
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

import numpy as np
from scipy import sparse

_LARGEST = 4096
"""With more entries in any argument, the work is no longer overhead, and its result is large."""

_KEPT = 256
"""The results that are kept for each function."""

Function = TypeVar("Function", bound=Callable[..., Any])


class _TooLarge(Exception):
    pass


def remembered(function: Function) -> Function:
    """For a pure function of arrays, sparse matrices, plain values and dataclasses of those.

    Arguments go by position. It may not read their `names`. Callers share its results, and must not
    change them.
    """

    @lru_cache(_KEPT)
    def place_for(key: Hashable) -> list[Any]:
        return []

    @wraps(function)
    def recall(*arguments: Any) -> Any:
        try:
            place = place_for(tuple(map(_key, arguments)))
        except _TooLarge:
            return function(*arguments)
        if not place:
            place.append(function(*map(_copy, arguments)))
        return place[0]

    return cast(Function, recall)


def _key(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        if value.size > _LARGEST:
            raise _TooLarge
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, sparse.csr_array):
        return value.shape, _key(value.data), _key(value.indices), _key(value.indptr)
    if is_dataclass(kind := type(value)):
        return kind, *(_key(item) for name, item in _fields(value).items() if name != "names")
    return value


def _copy(value: Any) -> Any:
    """A result may hold on to its arguments, which their owner is free to change or to drop."""
    if isinstance(value, np.ndarray | sparse.csr_array):
        return value.copy()
    if is_dataclass(kind := type(value)):
        return kind(
            **{n: () if n == "names" else _copy(item) for n, item in _fields(value).items()}
        )
    return value


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)}
