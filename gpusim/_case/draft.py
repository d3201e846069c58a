"""One table while it is being checked. A bad key does not keep the others from being checked."""

import functools
from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any

from pydantic import TypeAdapter, ValidationError

from gpusim._case.keys import CONTENT_KEYS, annotations_of, key_name, keys_of, spelling
from gpusim._case.schema import TABLES
from gpusim._errors import InputError
from gpusim._input.problems import Omission, Problems, nearest, shown
from gpusim._input.validators import plain


@functools.cache
def _adapter(table: str, key: str) -> TypeAdapter[Any]:
    return TypeAdapter(annotations_of(table)[key])


def validated(table: str, key: str, value: Any) -> Any:
    try:
        return _adapter(table, key).validate_python(value)
    except ValidationError as failure:
        error = failure.errors()[0]
    if cause := error.get("ctx", {}).get("error"):
        raise InputError(str(cause))
    if key in CONTENT_KEYS:
        raise InputError(f"the stored table is damaged at {shown(error['loc'])}: {error['msg']}")
    if error["type"].startswith("bool"):
        raise InputError(f"{shown(value)} must be true or false")
    raise InputError(error["msg"].replace("Input should", f"{shown(value)} must"))


class Draft:
    """`given` holds the keys as the user wrote them, and `valid` those that passed, converted."""

    def __init__(self, table: str, label: str, entries: Mapping[Any, Any]) -> None:
        self.table, self.label = table, label
        self.problems = Problems()
        self.given: dict[str, Any] = {}
        self.valid: dict[str, Any] = {}
        self._misspelt: list[str] = []
        for name, value in entries.items():
            if spelling(name) not in keys_of(table):
                self._misspelt.append(spelling(name))
            with self.problems.gathering():
                self._take(key_name(table, name, label), value)
        self.require(*(field.name for field in fields(TABLES[table]) if field.default is MISSING))

    def _take(self, key: str, value: Any) -> None:
        if key in self.given:
            self.refuse(key, "it is given twice")
        elif value is not None:
            self.given[key] = value
            with self.problems.gathering(f"{self.label}.{key}: "):
                value = self.given[key] = plain(value)
                self.valid[key] = validated(self.table, key, value)

    def refuse(self, key: str, reason: str) -> None:
        self.valid.pop(key, None)
        self.problems.add(f"{self.label}.{key}: {reason}")

    def has(self, key: str) -> bool:
        """Whether the user tried to give the key: a misspelt one is not also reported as missing."""
        return key in self.given or any(nearest(name, keys_of(self.table)) == key for name in self._misspelt)

    def require(self, *keys: str, purpose: str = "") -> None:
        for key in keys:
            if not self.has(key):
                self.problems.add(Omission(f"{self.label}.{key} is required{purpose and ' for ' + purpose}"))

    def names(self, keys: list[str] | tuple[str, ...], conjunction: str = "and") -> str:
        *most, last = (f"{self.label}.{key}" for key in keys)
        return f"{', '.join(most)} {conjunction} {last}" if most else last

    def at_most_one(self, *keys: str) -> None:
        if len(given := [key for key in keys if key in self.given]) > 1:
            self.problems.add(f"{self.names(given)} exclude each other: keep one")

    def finish(self) -> Any:
        self.problems.check()
        return TABLES[self.table](**self.valid)
