"""The values that [clouds] gives one key, as a checked column in SI."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from gpusim._case.draft import validated
from gpusim._case.keys import kind_of_key
from gpusim._case.per_air_mass import PER_MASS_KINDS
from gpusim._errors import InputError
from gpusim._input import units
from gpusim._input.cells import is_missing
from gpusim._input.cloud_column import CloudColumn, check_cloud_count
from gpusim._input.problems import shown
from gpusim._input.validators import index

AMOUNTS = tuple(PER_MASS_KINDS)
VARIED_KEYS = (
    *AMOUNTS,
    "radius",
    "median_radius",
    "nu",
    "geometric_std",
    "mass_multiple",
    "max_radius",
    "row",
)
PER_KILOGRAM = {"water_content": "kg kg-1", "concentration": "kg-1"}
IF_NOISE = "If that is a model's rounding noise, set the cell's water to 0"
_NOISE = 1e-3  # of the largest value
_ANY_DENSITY = 1.0  # kg/m^3, for the limits of amounts per mass of air


def is_blank(value: Any) -> bool:
    return value is None or is_missing(str(value).strip()) or str(value) == "<NA>"


def length_of(values: Any, name: str) -> int:
    """Before anything is copied, so that too many are refused at once."""
    values = values.values if isinstance(values, CloudColumn) else values
    with suppress(TypeError):
        if not isinstance(values, str | bytes | dict | set) and (length := len(values)):
            check_cloud_count(length)
            return length
    raise InputError(f"{name} must be a list of at least one value, not {shown(values)}")


def are_clear(dotted: str, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """The clouds that have none of this key's mode, so that the key says nothing. `values` are by key."""
    label = dotted.rpartition(".")[0]
    amounts = values.get(f"{label}.water_content", values.get(f"{label}.concentration"))
    return np.zeros((), bool) if amounts is None or amounts.ndim > 1 else amounts == 0


def key_column(
    dotted: str, given: Any, unit: str, name_cloud: Callable[[int], str], is_clear: Any = False
) -> CloudColumn:
    """Blank values are NaN. Numbers are in `unit`, or in that of a Pint or xarray array, or else in SI."""
    key = dotted.rpartition(".")[2]
    if isinstance(given, CloudColumn):
        return given
    unit = unit or str(getattr(given, "attrs", {}).get("units") or getattr(given, "units", ""))
    given = getattr(given, "magnitude", given)
    given = np.ma.filled(given.astype(float), np.nan) if np.ma.isMaskedArray(given) else given
    has_numbers = getattr(getattr(given, "dtype", None), "kind", "O") in "fiu"
    written = np.asarray(given) if has_numbers else np.array(given, object)
    if written.ndim > 1 + (key in AMOUNTS):
        raise InputError(
            f"{dotted} has the shape {written.shape}, but needs one value for each cloud"
            + ', or with distribution = "bins" one row' * (key in AMOUNTS)
        )

    def refusal(place: int, error: InputError) -> InputError:
        cloud, *bins = map(int, np.unravel_index(place, written.shape))
        return InputError(f"{name_cloud(cloud)}: {dotted}{f' in bin {bins[0]}' if bins else ''}: {error}")

    if key == "row":
        rows = _each(index, written, refusal) if written.dtype.kind != "i" or written.min() < 0 else written
        return CloudColumn(np.array(rows, np.int64), {"units": "1", "long_name": dotted})
    values, is_per_mass = _in_si(dotted, written, unit, refusal)
    if key not in (*AMOUNTS, "nu"):  # Models write a radius of 0 in clear air.
        values[is_clear & (values == 0)] = np.nan
    # Each key's values form an interval, so its ends stand for the rest.
    for place in () if np.isnan(values).all() else (np.nanargmin(values), np.nanargmax(values)):
        try:
            validated("initial", key, float(values.flat[place]) * (_ANY_DENSITY if is_per_mass else 1))
        except InputError as error:
            is_noise = key in AMOUNTS and -_NOISE * np.nanmax(values) < values.flat[place] < 0
            raise refusal(int(place), InputError(f"{error}. {IF_NOISE}") if is_noise else error) from None
    si_unit = PER_KILOGRAM[key] if is_per_mass else units.netcdf_spelling(_kind(dotted))
    return CloudColumn(values, {"units": si_unit, "long_name": dotted})


def _kind(dotted: str) -> units.Kind:
    return kind_of_key(dotted, "") or units.NUMBER


def _each(
    convert: Callable[[Any], Any], written: np.ndarray, refusal: Callable[[int, InputError], InputError]
) -> list[Any]:
    converted = []
    for place, value in enumerate(written.ravel().tolist()):
        try:
            converted.append(convert(value.item() if isinstance(value, np.generic) else value))
        except InputError as error:
            raise refusal(place, error) from None
    return converted


def _in_si(
    dotted: str, written: np.ndarray, unit: str, refusal: Callable[[int, InputError], InputError]
) -> tuple[np.ndarray, bool]:
    """And whether they are for a mass of air."""
    kind, per_mass, forms = _kind(dotted), PER_MASS_KINDS.get(dotted.rpartition(".")[2]), set()

    @cache
    def of_text(text: str) -> float:
        if per_mass and "g" in text.lower():
            with suppress(InputError):
                value = units.to_si(text, per_mass)
                forms.add(True)
                return value
        if value := units.to_si(text, kind):
            forms.add(False)
        return value

    @cache
    def scale() -> float:
        try:
            return of_text(f"1 {'' if unit in ('1', 'dimensionless') else unit}")
        except InputError as error:
            raise InputError(f"the unit of {dotted}: {error}") from None

    def of_value(value: Any) -> float:
        if isinstance(value, float) and (math.isnan(value) or value == 0):
            return value
        if isinstance(value, int | float):
            return value and units.to_si(value, kind) * scale()
        if isinstance(value, list | tuple | np.ndarray):
            raise InputError("every cloud needs the same number of values")
        return math.nan if is_blank(value) else of_text(f"{value} {unit}" if _is_bare(value) else str(value))

    if written.dtype == object:
        values = np.array(_each(of_value, written, refusal), float).reshape(written.shape)
    else:
        # Another scheme's bins may be most of the memory, so they keep their precision.
        values = written.astype(np.float32 if written.ndim > 1 and written.dtype == np.float32 else float)
        values *= scale()
    if len(forms) > 1:
        raise InputError(
            f"{dotted} is per mass of air in some clouds, and per volume in others. Use one unit"
        )
    return values, True in forms


def _is_bare(value: Any) -> bool:
    return not any(character.isalpha() and character not in "eE" for character in str(value))
