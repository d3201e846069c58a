"""The values of swept keys as columns of numbers or of text."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gpusim._case.keys import kind_of_key
from gpusim._input.units import netcdf_spelling


def units_of_key(key: str, kernels: set[str]) -> str:
    """Empty if the key has none, or if they differ between the points' kernels."""
    kinds = {kind for kernel in kernels if (kind := kind_of_key(key, kernel))}
    return netcdf_spelling(kinds.pop()) if len(kinds) == 1 else ""


def column_of(values: Sequence[Any]) -> np.ndarray:
    """Numbers if all are, with NaN for None. Otherwise text, which is empty for None."""
    kinds = set(map(type, values))
    if kinds == {int}:
        return np.array(values, np.uint64 if max(values) >= 2**63 else np.int64)
    # A float would round a 64-bit seed.
    exact = all(abs(value) <= 2**53 for value in values if type(value) is int)
    if exact and all(value is None or isinstance(value, float) or type(value) is int for value in values):
        return np.array(values, float)
    names = _function_names([value for value in values if callable(value)])
    texts = [names[id(value)] if callable(value) else _text(value) for value in values]
    return np.array([text.encode(errors="replace").decode().replace("\0", "?") for text in texts], object)


def _function_names(functions: list[Callable[..., Any]]) -> dict[int, str]:
    """Functions that share a name, as lambdas do, are numbered."""
    by_name: dict[str, dict[int, None]] = {}
    for function in functions:
        by_name.setdefault(getattr(function, "__name__", type(function).__name__), {})[id(function)] = None
    return {
        identity: f"{name} {number}" if len(namesakes) > 1 else name
        for name, namesakes in by_name.items()
        for number, identity in enumerate(namesakes, start=1)
    }


def _text(value: Any) -> str:
    if isinstance(value, bool | list | tuple):
        return json.dumps(value, ensure_ascii=False)
    return "" if value is None else str(value)
