"""The points of a sweep. Identities name files and derive seeds, so their recipes must never change."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusim._case.case import Case, build_case, files_of, tables_of, value_at
from gpusim._case.keys import address, flattened, table_name
from gpusim._case.schema import ALL_VARIABLES, ALTERNATIVES
from gpusim._case.sweep_table import settings_of_points
from gpusim._errors import InputError
from gpusim._input.problems import Problems, shown
from gpusim._quantities import FORMAT_1_SERIES

# Droplets of about 1 um to 2 mm, in kg.
_PROBE_MASSES = (4e-15, 5e-13, 4e-12, 3e-11, 3e-10, 4e-9, 5e-7, 3e-5)


@dataclass(frozen=True)
class Point:
    """The swept keys' resolved values, their hash, and the case that they give."""

    values: dict[str, Any]
    identity: str
    case: Case


def _fingerprint(kernel: Callable[..., Any]) -> list[str]:
    """Tells functions apart by name and by values, rounded so that processors agree."""
    name = getattr(kernel, "__qualname__", type(kernel).__qualname__)
    masses = np.meshgrid(_PROBE_MASSES, _PROBE_MASSES)
    try:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(np.asarray(kernel(*masses), dtype=float), masses[0].shape)
    except Exception as error:
        raise InputError(f"collisions.kernel: {name} failed on two arrays of masses: {error!r}") from error
    return [name, *(f"{value + 0.0:.5e}" for value in values.flat)]


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode()).digest()[:8]


def _identity(values: dict[str, Any]) -> str:
    # Keys without a value are left out, so that a column for new points renames no old one.
    present = {key: value for key, value in values.items() if value is not None}
    return _digest(json.dumps(present, sort_keys=True, default=_json_value)).hex()


def _lasting(point: Case, key: str) -> Any:
    """A release that adds a variable must not rename a point that stores them all."""
    return FORMAT_1_SERIES if point._defaulted.get(key) == ALL_VARIABLES else value_at(point, key)


def _json_value(value: Any) -> Any:
    return _fingerprint(value) if callable(value) else vars(value)


def point_seed(seed: int, identity: str) -> int:
    """The 64-bit seed of one point of a sweep with independent seeds."""
    return int.from_bytes(_digest(f"{seed}:{identity}"), "big")


def refuse_overridden(case: Case, settings: Mapping[str, Any]) -> None:
    """A setting that every point replaces would be lost without a word."""
    if case.sweep is None:
        return

    def slot(name: str) -> tuple[Any, ...]:
        table, mode, key = address(name, len(case.initial))
        group = ALTERNATIVES.get(table, ())
        return table, mode or 0, group[0] if key in group else key

    first, *others = settings_of_points(case.sweep)
    swept = {slot(key): key for key in first if all(key in other for other in others)}
    for name, value in flattened(settings):
        table, _, rest = name.partition(".")
        if rest and value is not None and table_name(table) != "sweep" and (key := swept.get(slot(name))):
            raise InputError(
                f"--set {name} would have no effect, because the sweep sets {key} at every point. "
                f"Change the sweep instead; for a list, use --set 'sweep.{key}=[...]'."
            )


def sweep_points(case: Case) -> list[Point]:
    """Every point, checked, with the last list varying fastest.

    All points' `values` have the same keys, even where single points set different ones.
    """
    if case.sweep is None:
        raise InputError("The case has no [sweep] table. Add one, or use run in place of sweep.")
    tables, files = tables_of(case) | {"sweep": None}, files_of(case)
    all_settings = list(settings_of_points(case.sweep))
    keys = list(dict.fromkeys(key for settings in all_settings for key in settings))
    points = []
    index_of_identity: dict[str, int] = {}
    points_with_problem: dict[str, list[int]] = {}
    for index, settings in enumerate(all_settings):
        problems = Problems()
        with problems.gathering():
            point = build_case(tables, files, settings.items())
            values = {key: value_at(point, key) for key in keys}
            identity = _identity({key: _lasting(point, key) for key in settings})
            # Points that set different keys can still be the same case.
            whole = (
                identity
                if len(settings) == len(keys)
                else _identity({key: _lasting(point, key) for key in keys})
            )
            if (twin := index_of_identity.setdefault(whole, index)) != index:
                raise InputError(f"it repeats point {twin}")
            points.append(Point(values, identity, point))
        for sentence in problems.sentences:
            points_with_problem.setdefault(sentence, []).append(index)
    problems = Problems()
    for sentence, (first, *others) in points_with_problem.items():
        described = ", ".join(f"{key} = {shown(value)}" for key, value in all_settings[first].items())
        more = f" and {len(others):,} more" if others else ""
        problems.add(f"sweep point {first} ({described}){more}: {sentence}")
    problems.check()
    return points
