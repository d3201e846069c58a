"""Names of tables and keys: their spellings, and dotted addresses such as initial.1.radius."""

import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any, NamedTuple, get_args

from gpusim._case.schema import MODE_TABLES, TABLES, CaseTables
from gpusim._errors import InputError
from gpusim._input.problems import nearest, shown, suggestion
from gpusim._input.units import Kind
from gpusim._input.validators import Measuring
from gpusim.physics._catalogue import KERNELS

# These hold lists of values for the keys of other tables.
LISTING_TABLES = ("sweep", "clouds")
# The contents of a table file, which stand beside its `file` key.
CONTENT_KEYS = ("measured", "efficiency")
_KEYS_OF_MAPPINGS = (*CONTENT_KEYS, "select", "kernel")


class Address(NamedTuple):
    table: str
    mode: int | None
    key: str

    def __str__(self) -> str:
        return ".".join(str(part) for part in self if part is not None)


def spelling(name: object) -> str:
    return re.sub(r"[\s-]+", "_", str(name).strip().lower())


@functools.cache
def keys_of(table: str) -> tuple[str, ...]:
    """A table's own keys come before those that it inherits."""
    return tuple(dict.fromkeys([*TABLES[table].__annotations__, *annotations_of(table)]))


@functools.cache
def annotations_of(table: str) -> dict[str, Any]:
    return {field.name: field.type for field in fields(TABLES[table])}


def kind_of_key(dotted: str, kernel: str) -> Kind | None:
    """What a key measures, in a case with that kernel."""
    table, *_, key = dotted.split(".")
    if table == "collisions" and kernel in KERNELS and key in KERNELS[kernel].parameters:
        return KERNELS[kernel].parameters[key].kind
    conversions = [getattr(each, "func", None) for each in get_args(annotations_of(table)[key])]
    return next((each.kind for each in conversions if isinstance(each, Measuring)), None)


def _dotted_keys() -> dict[str, str]:
    """Each key's dotted name, to point to a key that is in the wrong table."""
    return {key: f"{table}.{key}" for table in reversed(TABLES) for key in keys_of(table)}


def _quoted_if_odd(name: object) -> str:
    return str(name) if re.fullmatch(r"[\w.-]{1,60}", str(name)) else shown(str(name))


def table_name(name: object) -> str:
    table = spelling(name)
    if table in TABLES or table in LISTING_TABLES:
        return table
    home = _dotted_keys().get(table)
    advice = f"Did you mean {home}?" if home else suggestion(table, [*TABLES, *LISTING_TABLES])
    raise InputError(f"{_quoted_if_odd(name)} is not a table of a case. {advice}")


def key_name(table: str, name: object, label: str) -> str:
    key = spelling(name)
    if key in keys_of(table):
        return key
    choices = [choice for choice in keys_of(table) if choice not in CONTENT_KEYS]
    if key == "diameter" and "radius" in choices:
        advice = f"Give half of it as {label}.radius."
    elif (match := nearest(key, choices)) or key in _dotted_keys():
        advice = f"Did you mean {f'{label}.{match}' if match else _dotted_keys()[key]}?"
    else:
        advice = suggestion(key, choices)
    raise InputError(f"{label}.{_quoted_if_odd(name)} is not a key. {advice}")


class ModeCounts(NamedTuple):
    """How many [initial], [source] and [inflow] tables a case has."""

    initial: int
    source: int = 1
    inflow: int = 1

    @classmethod
    def of(cls, tables: Mapping[str, Any]) -> "ModeCounts":
        return cls(*(len(modes_of(tables.get(name))) for name in cls._fields))

    @classmethod
    def of_case(cls, case: CaseTables) -> "ModeCounts":
        return cls(len(case.initial), len(case.source), len(case.inflow))


def modes_of(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given] if given else []


@functools.lru_cache(maxsize=256)
def address(dotted: str, counts: ModeCounts) -> Address:
    """Checks a dotted key against a case with that many modes. A lone one has no index."""
    first, *rest = dotted.split(".")
    table = table_name(first)
    mode, modes = None, max(getattr(counts, table), 1) if table in MODE_TABLES else 0
    if modes and len(rest) == 2 and re.fullmatch("[0-9]{1,9}", rest[0]):
        mode = int(rest.pop(0))
        if mode >= modes:
            raise InputError(f"{dotted}: modes count from 0, and the last is {table}.{modes - 1}.")
    if modes and "select" in rest[:-1]:
        raise InputError(f"{shown(dotted)}: select is set as a whole, as in {{ {rest[-1]} = 0 }}.")
    if table in LISTING_TABLES or len(rest) != 1:
        raise InputError(f"{shown(dotted)} must name one key of a table, as box.droplets does.")
    key = key_name(table, rest[0], table)
    if mode is None and modes > 1:
        raise InputError(f"{dotted}: the case has {modes} modes, so name one, as in {table}.0.{key}.")
    return Address(table, mode if modes > 1 else None, key)


def labelled_modes(table: str, modes: Sequence[Any]) -> dict[str, Any]:
    return {f"{table}.{index}" if len(modes) > 1 else table: mode for index, mode in enumerate(modes)}


def flattened(table: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted keys and their values. TOML turns an unquoted dotted key into nested tables."""
    for name, value in table.items():
        is_value = spelling(name).rpartition(".")[2] in _KEYS_OF_MAPPINGS
        if isinstance(value, Mapping) and not is_value and prefix.count(".") < 3:
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value
