"""The [sweep] table: which keys vary, and over what. The values are checked with each point."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from gpusim._case.keys import ModeCounts, address, flattened, spelling
from gpusim._case.python_kernels import KERNEL_KEY, labelled_kernels
from gpusim._case.schema import TABLES
from gpusim._errors import InputError
from gpusim._input.design import read_design
from gpusim._input.files import Files
from gpusim._input.problems import Problems, nearest, shown
from gpusim._input.validators import one_of, plain

MOST_POINTS = 10_000
Setting = tuple[str, Any]


@dataclass(frozen=True)
class Sweep:
    """The points are the product of the `lists`, and of the single `points` if there are any."""

    lists: tuple[tuple[str, tuple[Any, ...]], ...]
    points: tuple[tuple[Setting, ...], ...]
    seeds: str


def settings_of_points(sweep: Sweep) -> Iterator[dict[str, Any]]:
    choices = [[(key, value) for value in values] for key, values in sweep.lists]
    for single, *chosen in itertools.product(sweep.points or [()], *choices):
        yield dict([*single, *chosen])


def sweep_entries(sweep: Sweep) -> dict[str, Any]:
    points = {"points": [dict(point) for point in sweep.points]} if sweep.points else {}
    return {**dict(sweep.lists), **points, "seeds": sweep.seeds}


def changed_sweep(old: Any, new: Mapping[str, Any]) -> dict[str, Any]:
    entries = sweep_entries(old) if isinstance(old, Sweep) else old if isinstance(old, Mapping) else {}
    return {spelling(key): value for table in (entries, new) for key, value in flattened(table)}


def _check_count(count: int) -> None:
    if count > MOST_POINTS:
        raise InputError(
            f"{shown(count)} points are over the limit of {MOST_POINTS:,} sweep points. [clouds] can "
            "vary [initial] over far more"
        )


def _by_key(settings: list[Setting], modes: ModeCounts, *, of_point: bool = False) -> tuple[Setting, ...]:
    problems = Problems()
    checked: dict[str, Any] = {}
    for name, value in settings:
        with problems.gathering():
            if "." not in name and (match := nearest(name, ["seeds", "points"])):
                raise InputError(f"{shown(name)} is not a key. Did you mean sweep.{match}?")
            key = str(address(name, modes))
            if key in checked:
                raise InputError(f"{key} is given twice")
            checked[key] = plain(value)
            if key == KERNEL_KEY and isinstance(checked[key], dict | tuple):
                kernels = labelled_kernels(checked[key])
                checked[key] = kernels[0] if of_point and len(kernels) == 1 else kernels
    problems.check()
    return tuple(checked.items())


def _points(value: Any, modes: ModeCounts, files: Files) -> tuple[tuple[Setting, ...], ...]:
    points = plain(value)
    if isinstance(points, str):
        points = read_design(files.locate(points), MOST_POINTS, TABLES)
    if not (points and isinstance(points, tuple) and all(isinstance(point, dict) for point in points)):
        raise InputError("it must be the name of a CSV file, or a list of tables with one for each point")
    _check_count(len(points))
    if not all(points):
        raise InputError("a point sets no key")
    return tuple(_by_key(list(flattened(point)), modes, of_point=True) for point in points)


def build_sweep(entries: Mapping[Any, Any], modes: ModeCounts, files: Files) -> Sweep:
    problems = Problems()
    given = [(key, value) for key, value in flattened(entries) if value is not None]
    options = {spelling(key): value for key, value in given if spelling(key) in ("seeds", "points")}
    seeds = "independent"
    lists: tuple[Setting, ...] = ()
    points: tuple[tuple[Setting, ...], ...] = ()
    with problems.gathering("sweep.seeds: "):
        seeds = one_of("independent", "shared")(options.get("seeds", seeds))
    if "points" in options:
        with problems.gathering("sweep.points: "):
            points = _points(options["points"], modes, files)
    with problems.gathering("sweep: "):
        lists = _by_key([(key, value) for key, value in given if spelling(key) not in options], modes)
        if not lists and "points" not in options:
            raise InputError('it varies nothing: add a list, such as "box.droplets" = [1e4, 1e5]')
        lengths = [len(values) for _, values in lists if isinstance(values, tuple)]
        _check_count(max(len(points), 1) * math.prod(lengths))
    in_points = {key for point in points for key, _ in point}
    for key, values in lists:
        if not (isinstance(values, tuple) and values):
            problems.add(f"sweep: {key} must be a list of at least one value, not {shown(values)}")
        if key in in_points:
            problems.add(f"sweep: {key} is both a list and a key of sweep.points")
    problems.check()
    return Sweep(lists, points, seeds)
