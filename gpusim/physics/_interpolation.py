"""Bilinear interpolation that holds the nearest value outside its table."""

import numpy as np
from numpy.typing import NDArray

from gpusim.physics._water import Floats


def interpolate(
    table: Floats, row_nodes: Floats, column_nodes: Floats, row: Floats, column: Floats
) -> Floats:
    """The table's value at each (row, column). At a node it is the stored value, bit for bit.

    SciPy's RegularGridInterpolator extrapolates linearly, and its import would slow every command.
    """
    row_before, row_after, row_weight = _locate(row, row_nodes)
    column_before, column_after, column_weight = _locate(column, column_nodes)

    def along(row_index: NDArray[np.intp]) -> Floats:
        start = row_index * len(column_nodes)
        before = table.take(start + column_before)
        return before + column_weight * (table.take(start + column_after) - before)

    before = along(row_before)
    return before + row_weight * (along(row_after) - before)


def _locate(values: Floats, nodes: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    position = np.interp(values, nodes, np.arange(len(nodes), dtype=np.float64))
    # fmax gives a NaN a valid index, so that it comes out as NaN through its weight.
    before = np.fmax(position, 0).astype(np.intp)
    return before, np.minimum(before + 1, len(nodes) - 1), position - before
