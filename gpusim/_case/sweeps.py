"""The points of a sweep. Identities name files and derive seeds, so their recipes must never change."""

import hashlib
import json
import secrets
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from gpusim._case.case import Case, build_case, files_of, tables_of, value_at
from gpusim._case.keys import LISTING_TABLES, ModeCounts, address, flattened, table_name
from gpusim._case.python_kernels import KERNEL_KEY, LABEL_EXAMPLE, Fingerprints
from gpusim._case.schema import ALL_VARIABLES, ALTERNATIVES
from gpusim._case.sweep_table import settings_of_points
from gpusim._errors import InputError
from gpusim._input.problems import Problems, shown
from gpusim._quantities import FORMAT_1_SERIES


@dataclass(frozen=True)
class Point:
    """The swept keys' resolved values, their hash, and the case that they give.

    Among the values, a Python kernel's `__name__` is its label, which no other kernel of the sweep has.
    """

    values: dict[str, Any]
    identity: str
    case: Case


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode()).digest()[:8]


def _identity(point: Case, keys: Iterable[str], fingerprint: Callable[[Any], list[str]]) -> str:
    def json_value(value: Any) -> Any:
        if callable(value):
            return fingerprint(value)
        return {name: item for name, item in vars(value).items() if name != "origin"}

    values = {key: _lasting(point, key) for key in keys}
    # Keys without a value are left out, so that a column for new points renames no old one.
    present = {key: value for key, value in values.items() if value is not None}
    return _digest(json.dumps(present, sort_keys=True, default=json_value)).hex()


def _lasting(point: Case, key: str) -> Any:
    """A release that adds a variable must not rename a point that stores them all."""
    return FORMAT_1_SERIES if point._defaulted.get(key) == ALL_VARIABLES else value_at(point, key)


def draw_seed() -> int:
    """Within the range that every TOML and JSON reader keeps exactly."""
    return secrets.randbits(53)


def point_seed(seed: int, identity: str) -> int:
    """The 64-bit seed of one point of a sweep with independent seeds."""
    return int.from_bytes(_digest(f"{seed}:{identity}"), "big")


def refuse_overridden(case: Case, settings: Mapping[str, Any]) -> None:
    """A setting that every point replaces would be lost without a word."""
    if case.sweep is None:
        return

    def slot(name: str) -> tuple[Any, ...]:
        table, mode, key = address(name, ModeCounts.of_case(case))
        group = ALTERNATIVES.get(table, ())
        return table, mode or 0, group[0] if key in group else key

    first, *others = settings_of_points(case.sweep)
    swept = {slot(key): key for key in first if all(key in other for other in others)}
    for name, value in flattened(settings):
        table, _, rest = name.partition(".")
        if (
            rest
            and value is not None
            and table_name(table) not in LISTING_TABLES
            and (key := swept.get(slot(name)))
        ):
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
    if any(callable(settings.get("rare.score")) for settings in all_settings):
        raise InputError("sweep: rare.score can vary only among its names. Run each function by itself.")
    fingerprints = Fingerprints()
    points_with_problem: dict[str, list[int]] = {}

    @contextmanager
    def checking(index: int) -> Iterator[None]:
        problems = Problems()
        with problems.gathering():
            yield
        for sentence in problems.sentences:
            points_with_problem.setdefault(sentence, []).append(index)

    # Points that set different keys can still be the same case, so they are compared by all keys.
    built: dict[int, tuple[Case, str]] = {}
    for index, settings in enumerate(all_settings):
        with checking(index):
            point = build_case(tables, files, settings.items())
            built[index] = point, _identity(point, keys, fingerprints.coarse)
    alike = Counter(whole for _, whole in built.values())
    points = []
    index_of_identity: dict[str, int] = {}
    for index, (point, whole) in built.items():
        with checking(index):
            fingerprint = fingerprints.fine if alike[whole] > 1 else fingerprints.coarse
            whole = _identity(point, keys, fingerprint) if alike[whole] > 1 else whole
            values = {key: value_at(point, key) for key in keys}
            if (twin := index_of_identity.setdefault(whole, index)) != index:
                advice = f". If their kernels do differ, label them, as in {LABEL_EXAMPLE}"
                raise InputError(f"it repeats point {twin}" + callable(values.get(KERNEL_KEY)) * advice)
            sets_all = len(all_settings[index]) == len(keys)
            identity = whole if sets_all else _identity(point, all_settings[index], fingerprint)
            points.append(Point(values, identity, point))
    _refuse_bad_points(points_with_problem, all_settings)
    if len({bool(point.case.column.height) for point in points}) > 1:
        raise InputError(
            "Some points of the sweep are boxes and some are columns, which one summary cannot hold."
        )
    if len({bool(point.case.rare.probability) for point in points}) > 1:
        raise InputError("Only some points of the sweep have [rare], which one summary cannot hold.")
    renamed = fingerprints.uniquely_named(point.values.get(KERNEL_KEY) for point in points)
    for each in points:
        if kernel := renamed.get(id(each.values.get(KERNEL_KEY))):
            each.values[KERNEL_KEY] = kernel
    return points


def _refuse_bad_points(points_with_problem: dict[str, list[int]], all_settings: list[dict[str, Any]]) -> None:
    problems = Problems()
    for sentence, (first, *others) in sorted(points_with_problem.items(), key=lambda item: item[1][0]):
        described = ", ".join(f"{key} = {shown(value)}" for key, value in all_settings[first].items())
        more = f" and {len(others):,} more" if others else ""
        problems.add(f"sweep point {first} ({described}){more}: {sentence}")
    problems.check()
