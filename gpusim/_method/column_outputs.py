"""What is seen of columns, from what is seen of their rows."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gpusim._method.functions import ordered_sum
from gpusim._model.column import Column
from gpusim._quantities import COLUMN_SERIES
from gpusim.physics._water import Floats


def by_row(column: Column, values: NDArray) -> NDArray:
    """From [member, ...] to [row, column, ...]."""
    return values.reshape(column.rows, len(values) // column.rows, *values.shape[1:])


def by_level(column: Column, values: NDArray, axis: int = 1) -> NDArray:
    """From [member, ...] to [column, ...], with the levels on this axis."""
    return np.moveaxis(by_row(column, values)[1:-1], 0, axis)


def column_total(column: Column, name: str, observed: Callable[[str], Floats]) -> Floats:
    """One of COLUMN_SERIES as [column, ...], from the boxes' totals as [member, ...].

    Of the rate it gives the rain so far.
    """
    series = COLUMN_SERIES[name]
    return (
        ordered_sum(np.moveaxis(by_row(column, observed(series.observed))[series.rows], 0, -1)) / column.area
    )


def mean_rates(totals: Floats, times: Floats) -> Floats:
    """Along the last axis, since the time before; 0 at the first."""
    return np.concatenate([np.zeros_like(totals[..., :1]), np.diff(totals) / np.diff(times)], axis=-1)
