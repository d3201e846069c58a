"""A value, or a row of values, for each of many clouds."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._errors import InputError
from gpusim._input.cells import NumberStyle, is_missing
from gpusim._input.problems import shown

# The generator's counter has 27 bits for a cloud's index.
MOST_CLOUDS = 10**8
_VALUES_AT_ONCE = 1 << 19
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?Z?)?")
_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]])?", re.DOTALL)


@dataclass(frozen=True, eq=False)
class CloudColumn:
    """Cloud k has `values[k // repeat % len(values)]`, so a product of lists takes no more than the lists."""

    values: Any  # an array, or a stored one that gives slices of itself
    attributes: Mapping[str, Any] = field(default_factory=dict)  # as NetCDF has them
    repeat: int = 1

    @property
    def is_by_bin(self) -> bool:
        return len(self.values.shape) > 1

    def at(self, clouds: slice) -> NDArray:
        length = self.values.shape[0]
        if self.repeat == 1 and clouds.stop <= length:
            return self.values[clouds]
        return self.values[np.arange(clouds.start, clouds.stop) // self.repeat % length]


def cloud_blocks(count: int, width: int = 1) -> Iterator[slice]:
    """Ranges of clouds whose `width` values each take little memory."""
    step = max(_VALUES_AT_ONCE // max(width, 8), 1)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def check_cloud_count(count: int) -> None:
    if count > MOST_CLOUDS:
        raise InputError(f"{count:,} clouds are over the limit of {MOST_CLOUDS:,} clouds")


def label_column(values: Any, name: str, attributes: Mapping[str, Any] | None = None) -> CloudColumn:
    """What only describes the clouds, as numbers, as times in the CF form, or else as text."""
    if np.ma.isMaskedArray(values) and values.mask.any():
        values = [np.nan if each is None else each for each in values.tolist()]
    array = np.array(values, None if hasattr(values, "dtype") else object)
    if array.ndim != 1 or (
        array.dtype == object and any(isinstance(each, list | tuple | np.ndarray) for each in array)
    ):
        raise InputError(f"{shown(name)} is no key, and as a label it needs one value for each cloud")
    if array.dtype == object and not any(isinstance(each, str | bytes) for each in array):
        are_dates = all(isinstance(each, datetime) for each in array)
        array = np.array(list(map(_in_utc, array)), "M8[us]") if are_dates else np.array(array.tolist())
    given = {key: str(value) for key, value in (attributes or {}).items() if key in ("units", "calendar")}
    if array.dtype.kind == "M":
        known = array[~np.isnat(array)]
        first = known.min().astype("M8[D]") if known.size else np.datetime64("1970-01-01")
        array, given = (array - first) / np.timedelta64(1, "s"), {"units": f"seconds since {first}"}
    elif array.dtype.kind == "m":
        array, given = array / np.timedelta64(1, "s"), {"units": "s"}
    elif array.dtype.kind in "biu":
        array = array.astype(np.int64)
    elif array.dtype.kind != "f":
        array = np.array([_label_text(each) for each in np.asarray(values, object).tolist()], object)
    column = CloudColumn(array, given | {"long_name": _label_text(name)})
    if " since " in given.get("units", "") and dates_of(column.attributes, array) is None:
        # xarray would refuse to open a file with such units.
        return CloudColumn(array, {"long_name": f"{_label_text(name)} ({given['units']})"})
    return column


def _in_utc(moment: datetime) -> datetime | None:
    if moment != moment:  # pandas' NaT
        return None
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def label_of_cells(heading: str, cells: list[str], style: NumberStyle) -> tuple[str, CloudColumn]:
    """Of a column in a text file, with its name."""
    parts = _NAME_AND_UNIT.fullmatch(heading)
    assert parts
    name, attributes = parts[1] or "label", {"units": parts[2]} if parts[2] else {}
    # Leading zeros, as in a time of 001500, would be lost from a number, as would a long one's last digits.
    if not any(re.match(r"0\d|\d{16}", cell) for cell in cells):
        with suppress(InputError):
            return name, label_column(np.array([style.number(cell) for cell in cells]), name, attributes)
    if all(_ISO_TIME.fullmatch(cell) or is_missing(cell) for cell in cells):
        with suppress(ValueError):
            dates = ["NaT" if is_missing(cell) else cell.removesuffix("Z") for cell in cells]
            return name, label_column(np.array(dates, "M8[us]"), name)
    return name, label_column(np.array(cells, object), name)


def _label_text(value: Any) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    is_blank = value is None or (isinstance(value, float) and np.isnan(value))
    return "" if is_blank else str(value).encode(errors="replace").decode().replace("\0", "?")


def dates_of(attributes: Mapping[str, Any], values: NDArray) -> NDArray[np.datetime64] | None:
    """None unless they count time since a date of the usual calendar."""
    if " since " not in attributes.get("units", "") or values.dtype == object:
        return None
    import xarray

    try:
        with warnings.catch_warnings(action="ignore"):
            dates = xarray.decode_cf(xarray.Dataset({"dates": ("cloud", values, dict(attributes))}))[
                "dates"
            ].values
    except (ValueError, OverflowError, ImportError):
        return None
    return dates if dates.dtype.kind == "M" else None
