"""The case: everything that defines a run, checked and in SI."""

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from gpusim._case import schema
from gpusim._case.arguments import TableArguments, naming_the_tables
from gpusim._case.changes import apply_changes, entries_in, has_keys
from gpusim._case.clouds import Clouds
from gpusim._case.column_rules import check_column
from gpusim._case.defaults import Settings, following_defaults, with_settings
from gpusim._case.keys import ModeCounts, address, labelled_modes, modes_of, spelling, table_name
from gpusim._case.method import check_method
from gpusim._case.open_box import check_processes
from gpusim._case.per_air_mass import amounts_by_volume, remembering
from gpusim._case.rare_rules import check_rare
from gpusim._case.rules import build_table, entries_of
from gpusim._case.schema import times_of
from gpusim._case.supply import check_rates
from gpusim._case.sweep_table import Sweep, build_sweep, settings_of_points, sweep_entries
from gpusim._case.with_clouds import check_clouds, naming_the_cloud, tables_with_clouds
from gpusim._errors import InputError
from gpusim._input.files import Files
from gpusim._input.problems import Omission, Problems, shown
from gpusim.physics._air import Air


@dataclass(frozen=True, init=False, repr=False)
class Case(schema.CaseTables):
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

    Each argument is a mapping of that table's keys. A quantity is a number in SI, or text with a unit.

    Args:
        initial: The droplets at the start: a `distribution` with its keys, such as `water_content` and
            `radius`. A list of such mappings adds up.
        box: Its size, as `droplets` or `volume`.
        column: In place of the box: its `height` and `area`, the `level_depth` and `step` of the fall, the
            `profile` of the initial droplets, its `top`, and the `onset_rain` at the ground.
        inflow: The spectrum above a column, as in `initial`.
        collisions: The `kernel`, by name or as a function of two mass arrays, and its parameters.
        time: The `end`, the output times as `every` or `outputs`, and when to `stop` early.
        air: The `temperature` and `pressure`.
        grid: The bins, as `bins_per_doubling`, `radius_step`, `radius_edges` or `unit_radius`, and their
            range from `min_radius` to `max_radius`.
        source: Droplets that keep arriving: a spectrum as in `initial`, added in every `per` of time.
        fallout: How drops leave: through a `depth` at their fall speed, or all at one `rate`.
        condensation: Growth at a `supersaturation`, or at a `water_rate`.
        breakup: Whether drops break in collisions (`collisional`) or by themselves (`spontaneous`).
        method: The `algorithm`, its `step_scale`, the `removal` law and the rule for initial `counts`.
        ensemble: The number of `realizations`, their `seed`, and the index of the `first`.
        rain: The `radius` from which a drop is rain, and the `fraction` of the water that marks onset.
        rare: A search for the event of `time.stop` where it is as rare as `probability`, with so many
            `boxes`, `steps` and `paths`, by a `score` that is named or is a function of `Boxes`.
        output: What is stored: `spectra`, `variables`, `final_state`, `bin_statistics` and `bin_rates`.
        clouds: Many initial spectra for one run: a list of values for each dotted key of `initial`, or
            `points`, which may be a mapping of arrays or a DataFrame. `len(case.clouds)` counts them.
        sweep: A list of values for each dotted key, or single `points`; and how `seeds` are shared.

    A case needs `initial`, `box` or `column`, `collisions` and `time`. With a source or an inflow it may
    start empty.
    """

    sweep: Sweep | None
    _folder: Path = field(compare=False)
    _defaulted: Settings = field(compare=False)  # as they were written; see defaults.py

    @naming_the_tables
    def __init__(self, /, **tables: Unpack[TableArguments]) -> None:
        vars(self).update(vars(case_of_tables(tables, Files(Path.cwd()))))

    def replace(
        self, changes: Mapping[str, Any] | None = None, /, **tables: Unpack[TableArguments]
    ) -> "Case":
        """A copy with changes, as in `replace({"box.droplets": 1e4})` or `replace(box={"droplets": 1e4})`.

        Tables are merged, and None removes a key or a table. Keys that a change leaves without meaning
        are dropped, such as `box.volume` when `box.droplets` is set.
        """
        if not isinstance(changes, Mapping | None):
            raise InputError('The changes must be a mapping, such as {"box.droplets": 1e4}.')
        return build_case(tables_of(self), files_of(self), [*(changes or {}).items(), *tables.items()])

    def to_json(self) -> str:
        """The resolved case, with the contents of its table files. A Python kernel is "function"."""
        return _json(self, Clouds.contents)

    def __repr__(self) -> str:
        return f"Case({', '.join(f'{name}={table!r}' for name, table in _entries(self).items())})"


def _json(case: Case, of_clouds: Callable[[Clouds], Any]) -> str:
    clouds = {"clouds": of_clouds(case.clouds)} if case.clouds else {}
    return json.dumps(_entries(case) | clouds | {"defaults": case._defaulted}, default=_json_value)


def stored_json(case: Case) -> str:
    """For a file that holds the clouds' values as arrays."""
    return _json(case, Clouds.outline)


def holding(case: Case, clouds: Clouds | None) -> Case:
    """A copy with these clouds, which were checked with it before."""
    changed = copy(case)
    vars(changed).update(clouds=clouds)
    return changed


def in_memory(case: Case) -> Case:
    """A stored case that needs its file no more."""
    return holding(case, case.clouds and case.clouds.in_memory())


def cloud_count(case: Case) -> int:
    return case.clouds.count if case.clouds else 1


def box_count(case: Case) -> int:
    """The realizations of all its clouds."""
    return cloud_count(case) * case.ensemble.realizations


def require_case(given: object) -> None:
    if not isinstance(given, Case):
        raise InputError(
            f"case must be a gpusim.Case, not {type(given).__name__}. gpusim.load_case reads a file."
        )


def tables_of(case: Case) -> dict[str, Any]:
    """With the keys that follow others left to their defaults again."""
    return with_settings(case, case._defaulted) | {"clouds": case.clouds, "sweep": case.sweep}


def with_defaulted(case: Case, written: Settings, values: Settings) -> Case:
    """A copy that counts keys as left to their defaults, and has these values for them."""
    changed = copy(case)
    vars(changed).update(with_settings(case, values), _defaulted=case._defaulted | written)
    return changed


def with_defaults_of(stored: Case, wanted: Case) -> Case:
    """Where both cases leave a key to its default, the stored value stands."""
    shared = {
        key: form for key, form in wanted._defaulted.items() if (key, form) in stored._defaulted.items()
    }
    return with_defaulted(wanted, shared, {key: value_at(stored, key) for key in shared})


def files_of(case: Case) -> Files:
    return Files(case._folder)


def _entries(case: Case) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for name in schema.TABLES:
        table = getattr(case, name)
        keys = list(map(entries_of, table)) if name in schema.MODE_TABLES else entries_of(table)
        if keys or name == "air":  # which format 1 wrote even when empty
            entries[name] = keys
    entries |= {"clouds": case.clouds} if case.clouds else {}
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


def _mode(name: str, label: str, given: Any, air: schema.AirKeys, files: Files, problems: Problems) -> Any:
    amounts = amounts_by_volume(given, Air(air.temperature, air.pressure).density)
    mode = _table(name, label, entries_in(given) | amounts if amounts else given, files, problems)
    return remembering(mode, amounts) if mode and amounts else mode


def _resolved(tables: Mapping[str, Any], files: Files, problems: Problems) -> dict[str, Any]:
    # Problems with the air are reported below, in their turn.
    air = _table("air", "air", tables.get("air"), files, Problems()) or schema.AirKeys()
    resolved: dict[str, Any] = {}
    for name in schema.TABLES:
        if name == "box" and has_keys(tables.get("column")):
            resolved[name] = schema.BoxKeys()
            if has_keys(tables.get(name)):
                problems.add("[box] has no meaning beside [column], whose area and levels give the size")
            continue
        if name not in schema.MODE_TABLES:
            resolved[name] = _table(name, name, tables.get(name), files, problems)
            continue
        modes = modes_of(tables.get(name))
        if name == "initial" and not modes and not (tables.get("source") or tables.get("inflow")):
            modes = [{}]  # whose keys are then missed
        labelled = labelled_modes(name, modes).items()
        resolved[name] = tuple(_mode(name, label, mode, air, files, problems) for label, mode in labelled)
    return resolved


def _sweep(tables: Mapping[str, Any], files: Files) -> Sweep | None:
    sweep = tables.get("sweep")
    if sweep is None:
        return None
    if not isinstance(sweep, Mapping | Sweep):
        raise InputError(f"sweep must be one table of keys, [sweep], not {shown(sweep)}.")
    entries = sweep_entries(sweep) if isinstance(sweep, Sweep) else sweep
    return build_sweep(entries, ModeCounts.of(tables), files)


def _completed_by_sweep(
    tables: Mapping[str, Any], resolved: Mapping[str, Any], sweep: Sweep, files: Files, problems: Problems
) -> dict[str, Any]:
    """Any key may be left to the sweep. A table that fails without it takes the first point's value."""

    def is_missed(dotted: str) -> bool:
        table, mode, key = address(dotted, ModeCounts.of(tables))
        given, built = (modes_of(each.get(table)) or [None] for each in (tables, resolved))
        keys = {spelling(name) for name, value in entries_in(given[mode or 0]).items() if value is not None}
        return built[mode or 0] is None and key not in keys

    def completed(settings: Iterable[tuple[str, Any]]) -> dict[str, Any]:
        return _resolved(apply_changes(tables, settings, problems), files, problems)

    first, problems.sentences = next(settings_of_points(sweep)).items(), []
    filled = completed((key, value) for key, value in first if is_missed(key))
    others = [sentence for sentence in problems.sentences if not isinstance(sentence, Omission)]
    if others == problems.sentences:
        return filled
    # What is still missing may be needed only by a value that the sweep replaces.
    problems.sentences = others
    return completed(first)


def build_case(
    given: Mapping[str, Any],
    files: Files,
    changes: Iterable[tuple[str, Any]] = (),
    stored: Clouds | None = None,
) -> Case:
    """Checks tables, after applying any changes to them. Tables of another case are not checked again.

    Nor are `stored` clouds, which are not even read.
    """
    problems, changes = Problems(), list(changes)
    tables: dict[str, Any] = {}
    for name, table in given.items():
        with problems.gathering():
            if table_name(name) in tables:
                raise InputError(f"The table {name} is given twice.")
            tables[table_name(name)] = table
    tables = apply_changes(tables, changes, problems)
    if tables.get("clouds") is not None:
        problems.check()
        tables = tables_with_clouds(tables, changes, files)
    in_tables, in_sweep, sweep = Problems(), Problems(), None
    resolved = _resolved(tables, files, in_tables)
    with in_sweep.gathering():
        sweep = _sweep(tables, files)
    if sweep and in_tables.sentences:
        resolved = _completed_by_sweep(tables, resolved, sweep, files, in_tables)
    if clouds := tables.get("clouds"):
        in_tables.sentences = [naming_the_cloud(sentence, clouds) for sentence in in_tables.sentences]
    problems.sentences += in_tables.sentences + in_sweep.sentences
    problems.check()
    case = object.__new__(Case)
    vars(case).update(resolved, clouds=stored or clouds, sweep=sweep, _folder=files.folder, _defaulted={})
    if not (stored or sweep):
        check_clouds(case)
    check_rates(case)
    defaults = following_defaults(case)
    case = with_defaulted(case, {key: value_at(case, key) for key in defaults}, defaults)
    if not sweep:  # whose points are checked instead
        check_processes(case)
        check_column(case)
        check_rare(case)
        check_method(case)
    return case


def case_of_tables(given: Mapping[str, Any], files: Files, changes: Iterable[tuple[str, Any]] = ()) -> Case:
    """As `build_case`, but also for the tables of `Case.to_json`, whose values may since have been edited."""
    tables = dict(given)
    written = tables.pop("defaults", None)
    if not written:
        return build_case(tables, files, changes)
    if not isinstance(written, Mapping):
        raise InputError(f"defaults must be the table that Case.to_json wrote, not {shown(written)}.")
    case = build_case(tables, files)
    for key, form in written.items():
        with suppress(InputError):
            if (candidate := case.replace({key: form})) == case:
                case = candidate
    return build_case(tables_of(case), files, changes)


def value_at(case: Case, key: str) -> Any:
    """The resolved value of a dotted key."""
    if key == "sweep.seeds":
        return case.sweep.seeds if case.sweep else None
    table, mode, name = address(key, ModeCounts.of_case(case))
    keys = getattr(case, table)
    if table in schema.MODE_TABLES:
        return getattr(keys[mode or 0], name) if keys else None
    return getattr(keys, name)


def output_times(case: Case) -> np.ndarray:
    """The times at which a run records its state, in seconds, from 0 to the end."""
    return times_of(case.time)
