"""The kinds of value that keys take, as pydantic validators."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, is_dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from pydantic import BeforeValidator

from gpusim._errors import InputError
from gpusim._input import units
from gpusim._input.numerals import split_number
from gpusim._input.problems import shown, suggestion

_LONGEST_LIST = 1_000_000
_DEEPEST_NESTING = 8


def plain(value: Any, depth: int = 0) -> Any:
    """An unshared copy in built-in types. Paths, Pint quantities and the like become their text."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float) or callable(value) or is_dataclass(value):
        return value
    if depth > _DEEPEST_NESTING:
        raise InputError("lists and tables are nested too deeply")
    if isinstance(value, Mapping):
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return plain(value.item(), depth + 1)
    if isinstance(value, Sequence | np.ndarray):
        if len(value[: _LONGEST_LIST + 1]) > _LONGEST_LIST:
            raise InputError(f"the list is over the limit of {_LONGEST_LIST:,} values")
        return tuple(plain(item, depth + 1) for item in value)
    return str(value)


@dataclass(frozen=True)
class Bounded:
    """Converts to SI and checks the range. Nothing is negative unless `least` says so."""

    kind: units.Kind
    least: float = 0.0
    most: float = 1e100
    zero_allowed: bool = False

    def __call__(self, value: Any) -> float:
        number = units.to_si(value, self.kind)
        if number == 0 and self.zero_allowed:
            return number
        if self.least == 0 and number <= 0:
            raise InputError(f"{shown(value)} must be {'zero or more' if self.zero_allowed else 'positive'}")
        if not self.least <= number <= self.most:
            side, limit = ("least", self.least) if number < self.least else ("most", self.most)
            bound = f"{limit:g} {self.kind.si_unit}".strip()
            raise InputError(f"{shown(value)} must be at {side} {bound}{self._hint(value, number)}")
        return number

    def _hint(self, value: Any, number: float) -> str:
        has_unit = isinstance(value, str) and (split_number(value) or ("", ""))[1]
        if has_unit or not self.kind.usual_unit:
            return ""
        meant = f"{number:g} {self.kind.usual_unit}"
        if not self.least <= units.to_si(meant, self.kind) <= self.most:
            return ""
        given = f"{number:g} {self.kind.si_unit}".rstrip()
        return f'. A bare number is in SI, so this is {given}. Did you mean "{meant}"?'


def each(convert: Callable[[Any], Any]) -> Callable[[Any], tuple[Any, ...]]:
    """Converts every item of a list."""

    def convert_items(values: Any) -> tuple[Any, ...]:
        if not isinstance(values, tuple):
            raise InputError(f"{shown(values)} must be a list, in square brackets")
        converted = []
        for index, value in enumerate(values):
            try:
                converted.append(convert(value))
            except InputError as error:
                raise InputError(f"item {index}: {error}") from None
        return tuple(converted)

    return convert_items


@dataclass(frozen=True)
class Measuring:
    """A conversion that says what its values measure."""

    kind: units.Kind
    convert: Callable[[Any], Any]

    def __call__(self, value: Any) -> Any:
        return self.convert(value)


def measuring(kind: units.Kind, convert: Callable[[Any], Any]) -> BeforeValidator:
    return BeforeValidator(Measuring(kind, convert))


def quantity(kind: units.Kind, least: float = 0.0, most: float = 1e100) -> BeforeValidator:
    return measuring(kind, Bounded(kind, least, most))


def amount(kind: units.Kind, most: float) -> BeforeValidator:
    """One quantity that may be zero, or one for each bin."""
    single = Bounded(kind, most=most, zero_allowed=True)
    return measuring(kind, lambda value: each(single)(value) if isinstance(value, tuple) else single(value))


def rising_edges(kind: units.Kind, most: float) -> BeforeValidator:
    def convert(values: Any) -> tuple[float, ...]:
        numbers = each(Bounded(kind, most=most, zero_allowed=True))(values)
        if len(numbers) < 2:
            raise InputError("a bin needs two edges")
        for index, (lower, upper) in enumerate(itertools.pairwise(numbers), start=1):
            if upper <= lower:
                raise InputError(f"edges must rise, but item {index}, {shown(values[index])}, does not")
        return numbers

    return measuring(kind, convert)


def whole_number(value: Any) -> int:
    """An exact integer, which may be written as 1e3 or in a string."""
    if isinstance(value, float) and value.is_integer():
        if abs(value) > 2**53:
            raise InputError(f"{shown(value)} is too large to be exact with a point or an exponent")
        return int(value)
    if isinstance(value, str) and (parts := split_number(value)) and not parts[1]:
        number = Decimal(parts[0]) if 1e-9 < abs(float(parts[0])) < 1e30 else Decimal(float(parts[0]))
        if number.is_finite() and number == int(number):
            return int(number)
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    raise InputError(f"{shown(value)} is not a whole number")


def index(value: Any) -> int:
    if not 0 <= (number := whole_number(value)) < 2**63:
        raise InputError(f"{shown(value)} must be zero or more, and below 2^63")
    return number


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{shown(value)} must be a name, in quotes")
    return value


def name_or_index(value: Any) -> str | int:
    return text(value) if isinstance(value, str) else index(value)


def one_of(*names: str) -> Callable[[Any], str]:
    """A name, in any letter case and with blanks, hyphens or underscores between its words."""

    def spelling(name: str) -> str:
        return re.sub(r"[\s_-]+", "", name.lower())

    by_spelling = {spelling(name): name for name in names}

    def convert(value: Any) -> str:
        if isinstance(value, str) and spelling(value) in by_spelling:
            return by_spelling[spelling(value)]
        word = value if isinstance(value, str) else ""
        raise InputError(f"{shown(value)} is not known. {suggestion(word, names)}")

    return convert


def choice(*names: str) -> BeforeValidator:
    return BeforeValidator(one_of(*names))


def is_all(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() == "all"
