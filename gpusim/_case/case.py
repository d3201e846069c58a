"""The case: everything that defines a run, checked and in SI."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gpusim._case import schema
from gpusim._case.changes import apply_changes, modes_of
from gpusim._case.files import Files
from gpusim._case.keys import mode_label, table_name
from gpusim._case.problems import Problems, shown
from gpusim._case.rules import build_table, entries_of
from gpusim._case.sweep_table import Sweep, build_sweep, settings_of_points, sweep_entries
from gpusim._errors import InputError


@dataclass(frozen=True, init=False, repr=False)
class Case:
    """A checked, unchangeable case, keyed as the case file is.

    >>> case = Case(
    ...     initial={"distribution": "exponential", "water_content": "1 g/m^3", "radius": "9.3 um"},
    ...     box={"droplets": 1e6},
    ...     collisions={"kernel": "hall"},
    ...     time={"end": "1 h"},
    ... )
    >>> case.initial[0].radius
    9.3e-06

    Attributes hold SI values with the defaults filled in. Bad input raises one InputError that lists
    every problem. Table files are read at once, relative to the working directory.
    """

    initial: tuple[schema.Mode, ...]
    box: schema.Box
    collisions: schema.Collisions
    air: schema.Air
    grid: schema.Grid
    method: schema.Method
    time: schema.Time
    ensemble: schema.Ensemble
    rain: schema.Rain
    output: schema.Output
    sweep: Sweep | None
    _folder: Path = field(compare=False)

    def __init__(self, /, **tables: Any) -> None:
        vars(self).update(vars(build_case(tables, Files(Path.cwd()))))

    def replace(self, changes: Mapping[str, Any] | None = None, /, **tables: Any) -> "Case":
        """A copy with changes, as in `replace({"box.droplets": 1e4})` or `replace(box={"droplets": 1e4})`.

        Tables are merged, and None removes a key or a table. Keys that a change leaves without meaning
        are dropped, such as `box.volume` when `box.droplets` is set.
        """
        if not isinstance(changes, Mapping | None):
            raise InputError('The changes must be a mapping, such as {"box.droplets": 1e4}.')
        return build_case(tables_of(self), files_of(self), [*(changes or {}).items(), *tables.items()])

    def to_json(self) -> str:
        """The resolved case, with the contents of its table files. A Python kernel is "function"."""
        return json.dumps(_entries(self), default=_json_value)

    def __repr__(self) -> str:
        return f"Case({', '.join(f'{name}={table!r}' for name, table in _entries(self).items())})"


def tables_of(case: Case) -> dict[str, Any]:
    return {name: getattr(case, name) for name in (*schema.TABLES, "sweep")}


def files_of(case: Case) -> Files:
    return Files(case._folder)


def _entries(case: Case) -> dict[str, Any]:
    entries: dict[str, Any] = {"initial": [entries_of(mode) for mode in case.initial]}
    entries |= {name: entries_of(getattr(case, name)) for name in schema.TABLES if name != "initial"}
    return entries | ({"sweep": sweep_entries(case.sweep)} if case.sweep else {})


def _json_value(value: Any) -> Any:
    return "function" if callable(value) else entries_of(value)


def _table(name: str, label: str, given: Any, files: Files, problems: Problems) -> Any:
    if isinstance(given, schema.TABLES[name]):
        return given
    with problems.gathering():
        if not isinstance(given, Mapping | None):
            raise InputError(f"{label} must be one table of keys, [{name}], not {shown(given)}.")
        return build_table(name, label, given or {}, files)


def _resolved(tables: Mapping[str, Any], files: Files, problems: Problems) -> dict[str, Any]:
    modes = modes_of(tables.get("initial"))
    resolved = {
        "initial": tuple(
            _table("initial", mode_label(index, len(modes)), mode, files, problems)
            for index, mode in enumerate(modes)
        )
    }
    for name in list(schema.TABLES)[1:]:
        resolved[name] = _table(name, name, tables.get(name), files, problems)
    return resolved


def _sweep(tables: Mapping[str, Any], files: Files) -> Sweep | None:
    sweep = tables.get("sweep")
    if sweep is None:
        return None
    if not isinstance(sweep, Mapping | Sweep):
        raise InputError(f"sweep must be one table of keys, [sweep], not {shown(sweep)}.")
    entries = sweep_entries(sweep) if isinstance(sweep, Sweep) else sweep
    return build_sweep(entries, len(modes_of(tables.get("initial"))), files)


def _completed_by_sweep(
    tables: Mapping[str, Any], sweep: Sweep, files: Files, problems: Problems
) -> dict[str, Any]:
    """A required key may be left to the sweep. The case itself then takes the first point's values."""
    problems.sentences = [sentence for sentence in problems.sentences if " required" not in sentence]
    first = next(settings_of_points(sweep))
    return _resolved(apply_changes(tables, first.items(), problems), files, problems)


def build_case(given: Mapping[str, Any], files: Files, changes: Iterable[tuple[str, Any]] = ()) -> Case:
    """Checks tables, after applying any changes to them. Tables of another case are not checked again."""
    problems = Problems()
    tables: dict[str, Any] = {}
    for name, table in given.items():
        with problems.gathering():
            if table_name(name) in tables:
                raise InputError(f"The table {name} is given twice.")
            tables[table_name(name)] = table
    tables = apply_changes(tables, changes, problems)
    in_tables, in_sweep, sweep = Problems(), Problems(), None
    resolved = _resolved(tables, files, in_tables)
    with in_sweep.gathering():
        sweep = _sweep(tables, files)
    if sweep and any(" required" in sentence for sentence in in_tables.sentences):
        resolved = _completed_by_sweep(tables, sweep, files, in_tables)
    problems.sentences += in_tables.sentences + in_sweep.sentences
    problems.check()
    case = object.__new__(Case)
    vars(case).update(resolved, sweep=sweep, _folder=files.folder)
    return case
