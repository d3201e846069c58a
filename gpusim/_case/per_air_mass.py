"""Amounts that are given for a mass of air, such as 1 g/kg or 100 /mg, as models have them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gpusim._case.keys import spelling
from gpusim._case.schema import Mode
from gpusim._errors import InputError
from gpusim._input import units
from gpusim._input.numerals import rounded
from gpusim._input.validators import plain

PER_MASS_KINDS = {
    "water_content": units.Kind("a mass per mass", (0, 0, 0, 0), "kg/kg", "g/kg"),
    "concentration": units.Kind("a number per mass", (0, -1, 0, 0), "1/kg", "1/mg"),
}


class _PerVolume(float):
    """An amount per m^3 that remembers its amount per kg, so that it can follow a change of the air."""

    per_mass: float


def _converted(value: Any, kind: units.Kind, density: float) -> Any:
    if isinstance(value, tuple):
        return tuple(_converted(item, kind, density) for item in value)
    per_mass = value.per_mass if isinstance(value, _PerVolume) else None
    # A bare number or a per cent has no dimension either, but names no mass.
    if isinstance(value, str) and "g" in value.lower():
        with suppress(InputError):
            per_mass = units.to_si(value, kind)
    if per_mass is None or per_mass < 0:
        return value
    amount = _PerVolume(rounded(per_mass * density))
    amount.per_mass = per_mass
    return amount


def amounts_by_volume(mode: Any, density: float) -> dict[Any, Any]:
    """Those entries of an [initial] table, checked or not, that are given per mass of air."""
    entries = vars(mode) if isinstance(mode, Mode) else mode if isinstance(mode, Mapping) else {}
    amounts = {}
    for name, value in entries.items():
        if kind := PER_MASS_KINDS.get(spelling(name)):
            with suppress(InputError):  # It is reported with the table's other problems.
                amount = _converted(plain(value), kind, density)
                items = amount if isinstance(amount, tuple) else [amount]
                if any(isinstance(item, _PerVolume) for item in items):
                    amounts[name] = amount
    return amounts


def remembering(mode: Mode, amounts: Mapping[Any, Any]) -> Mode:
    """Checking leaves plain numbers, so this puts back those that follow the air."""

    def restored(checked: Any, given: Any) -> Any:
        if isinstance(given, tuple):
            return tuple(map(restored, checked, given))
        return given if isinstance(given, _PerVolume) else checked

    by_key = {spelling(name): amount for name, amount in amounts.items()}
    return replace(mode, **{key: restored(getattr(mode, key), amount) for key, amount in by_key.items()})
