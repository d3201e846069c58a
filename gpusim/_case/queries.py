"""Questions that the rest of the program asks about a case."""

from typing import Any

import numpy as np

from gpusim._case.case import Case
from gpusim._case.keys import CONTENT_KEYS, address, mode_label
from gpusim._case.schema import TABLES
from gpusim._case.sweep_table import sweep_entries
from gpusim._case.times import times_of


def value_at(case: Case, key: str) -> Any:
    """The resolved value of a dotted key."""
    if key == "sweep.seeds":
        return case.sweep.seeds if case.sweep else None
    table, mode, name = address(key, len(case.initial))
    return getattr(case.initial[mode or 0] if table == "initial" else getattr(case, table), name)


def output_times(case: Case) -> np.ndarray:
    """The times at which a run records its state, in seconds, from 0 to the end."""
    return times_of(case.time)


def notices(case: Case) -> tuple[str, ...]:
    """What the user should hear about input that was accepted."""
    return tuple(
        f"{mode_label(index, len(case.initial))}.file: {notice}"
        for index, mode in enumerate(case.initial)
        if mode.measured
        for notice in mode.measured.notices
    )


def _comparable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _comparable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_comparable(item) for item in value]
    return "function" if callable(value) else value


def _values_by_key(case: Case, with_modes: bool) -> dict[str, Any]:
    modes = list(enumerate(case.initial)) if with_modes else []
    tables = {mode_label(index, len(modes)): mode for index, mode in modes}
    tables |= {name: getattr(case, name) for name in TABLES if name != "initial"}
    values = {
        # The contents come after the path, and take its place.
        f"{label}.{'file' if key in CONTENT_KEYS else key}": value
        for label, table in tables.items()
        for key, value in vars(table).items()
    }
    sweep = sweep_entries(case.sweep) if case.sweep else {}
    return _comparable(values | {f"sweep.{key}": value for key, value in sweep.items()})


def differences(one: Case, other: Case) -> list[str]:
    """The dotted keys whose resolved values differ; "initial" if the numbers of modes do.

    Two Python kernels count as equal. A table file counts by its contents, not by its path.
    """
    alike = len(one.initial) == len(other.initial)
    ours, theirs = _values_by_key(one, alike), _values_by_key(other, alike)
    return ([] if alike else ["initial"]) + [key for key in ours | theirs if ours.get(key) != theirs.get(key)]
