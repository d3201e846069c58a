"""Between the rows of a unit's columns and a result's variables, which are by height or of the ground."""

from collections.abc import Callable

import h5py
import numpy as np
from numpy.typing import NDArray

from gpusim._method.column_outputs import by_level, by_row, column_total
from gpusim._model.column import Column
from gpusim._quantities import COLUMN_SERIES, SURFACE_BINS
from gpusim._storage.unit_file import SavedUnit

_PREFIX = "surface_"


def values_of_columns(
    column: Column, name: str, part: SavedUnit, of_boxes: Callable[[str], NDArray]
) -> NDArray:
    """As [realization, output, ...]. `of_boxes` gives a box's variable likewise, for every member."""
    if name in COLUMN_SERIES:
        return column_total(column, name, part.observations.__getitem__)
    if name in SURFACE_BINS:
        return by_row(column, of_boxes(name.removeprefix(_PREFIX)))[0]
    return by_level(column, of_boxes(name), axis=2)


def statistics_of_columns(column: Column, of_rows: dict[str, NDArray]) -> dict[str, NDArray]:
    """From those of the ground and of any levels, as [row, time, ...]."""
    variables = {"members": of_rows.pop("members")[0]}
    for name, values in of_rows.items():
        variables[_PREFIX + name] = values[0] * (column.level_depth if name.startswith("spectrum") else 1)
        if len(values) > 1:
            variables[name] = values[1:].swapaxes(0, 1)
    return variables


def stored_rows(file: h5py.File, rows: int, name: str) -> NDArray:
    """The inverse, for the members and for the means and variances of the bins."""
    if name == "members":
        return np.tile(file[name][()], (rows, 1))
    ground = file[_PREFIX + name][()][None]
    return np.concatenate([ground, file[name][()].swapaxes(0, 1)]) if rows > 1 else ground
