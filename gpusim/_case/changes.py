"""Applies changes to the tables of a case before they are checked. Untouched tables are passed on."""

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import is_dataclass
from typing import Any

from gpusim._case import schema
from gpusim._case.cloud_table import changed_clouds
from gpusim._case.keys import (
    LISTING_TABLES,
    ModeCounts,
    address,
    flattened,
    keys_of,
    modes_of,
    spelling,
    table_name,
)
from gpusim._case.rules import entries_of, keys_of_distribution
from gpusim._case.sweep_table import changed_sweep
from gpusim._errors import InputError
from gpusim._input.problems import Problems, shown
from gpusim._input.spectrum_source import SOURCE_KEYS
from gpusim._input.validators import one_of
from gpusim.physics._catalogue import PARAMETER_KEYS


def entries_in(table: Any) -> dict[Any, Any]:
    if type(table) in schema.TABLES.values():
        return entries_of(table)
    return dict(table) if isinstance(table, Mapping) else {}


def has_keys(table: Any) -> bool:
    return any(value is not None for value in entries_in(table).values())


def _same_name(old: Any, new: Any) -> bool:
    return spelling(old) == spelling(new)


def _outdated(table: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> set[str]:
    """The old keys that the new ones leave without meaning."""
    outdated = set(new)
    given = {key for key, value in new.items() if value is not None}
    if given.intersection(alternatives := schema.ALTERNATIVES.get(table, ())):
        outdated.update(alternatives)
    if table == "grid" and "radius_edges" in given:
        outdated.update(("min_radius", "max_radius"))
    if table == "collisions":
        if "kernel" in given and not _same_name(old.get("kernel"), new["kernel"]):
            outdated.update((*PARAMETER_KEYS, "file", "efficiency"))
        if "file" in new:
            outdated.add("efficiency")
    if (
        table == "breakup"
        and "collisional" in new
        and not _same_name(old.get("collisional"), new["collisional"])
    ):
        outdated.update(("coalescence_efficiency", "fragment_radius"))
    if table == "condensation" and "supersaturation" in outdated - given:
        outdated.add("growth_coefficient")
    if table in schema.MODE_TABLES:
        if not outdated.isdisjoint(SOURCE_KEYS):
            outdated.add("measured")
        if "edges" in given:
            outdated.update(("centres", "widths"))
        if "centres" in given:
            outdated.add("edges")
        if "distribution" in given and not _same_name(old.get("distribution"), new["distribution"]):
            with contextlib.suppress(InputError):  # An unknown name is reported with the rest, later.
                kept = keys_of_distribution(one_of(*schema.KEYS_OF_DISTRIBUTION)(new["distribution"]))
                outdated.update(
                    key
                    for key in keys_of("initial")
                    if key not in kept or (key != "max_radius" and isinstance(old.get(key), list | tuple))
                )
    return outdated


def _merged(table: str, old: Any, new: Mapping[str, Any]) -> dict[str, Any]:
    entries = entries_in(old)
    outdated = _outdated(table, {spelling(key): value for key, value in entries.items()}, new)
    return {key: value for key, value in entries.items() if spelling(key) not in outdated} | dict(new)


def apply_changes(tables: Mapping[str, Any], changes: Iterable[tuple[Any, Any]], problems: Problems) -> dict:
    """Each change is a dotted key with its value, or a table's name with keys to merge into it."""
    result = dict(tables)
    dotted: list[tuple[str, Any]] = []
    for name, value in changes:
        with problems.gathering():
            first, _, rest = str(name).partition(".")
            table = table_name(first)
            if table in LISTING_TABLES and (rest or isinstance(value, Mapping)):
                changed = changed_sweep if table == "sweep" else changed_clouds
                result[table] = changed(result.get(table), {rest: value} if rest else value)
            elif rest or isinstance(value, Mapping):
                dotted.extend(flattened({name: value}))
            elif value is None or is_dataclass(value) or isinstance(value, list | tuple):
                result[table] = value
            else:
                raise InputError(f"{table} is a table, so {shown(value)} needs a key, as in box.droplets.")
    counts = ModeCounts.of(result)
    by_table: dict[tuple[str, int], dict[str, Any]] = {}
    for name, value in dotted:
        with problems.gathering():
            table, mode, key = address(name, counts)
            by_table.setdefault((table, mode or 0), {})[key] = value
    for (table, mode), new in by_table.items():
        if table not in schema.MODE_TABLES:
            result[table] = _merged(table, result.get(table), new)
        elif result.get(table) or any(value is not None for value in new.values()):
            modes = result[table] = modes_of(result.get(table)) or [{}]
            modes[mode] = _merged(table, modes[mode], new)
    was_column, is_column = (has_keys(each.get("column")) for each in (tables, result))
    gives_way = is_column and not was_column and result.get("box") is tables.get("box")
    if gives_way or (was_column and not has_keys(result.get("box"))):
        result["box"] = None
    return result
