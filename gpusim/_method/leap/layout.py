"""What is fixed about a grid's bins and their pairs, as a leap reads it.

On a geometric grid the product of two bins falls in the bin that holds the sum of their lower edges, or in
the next. How far that is from the larger bin depends only on the difference of the two. A pair is *far* if
the smaller droplet is under a quarter of the larger bin's width, and else *near*.

Masses are in *units* of a bin, and rates are relative to the larger bin's largest, so that both fit single
precision. A unit is the bin's width, except in an irregular first bin, which takes all that is smaller.

Only + - * / enter, since the tables must have the same bits on every machine.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusim._method.functions import divided, ordered_sum
from gpusim._method.records import record_type
from gpusim._model.grid import Grid
from gpusim._model.model import Tables
from gpusim.physics._water import Floats

Singles = NDArray[np.float32]
BLOCK, _GROUP_BLOCK = 16, 8
TRENDS = 3
DIAGONAL = record_type(i4="offset", f4="gap ratio")
# The slots of kernels/leap/sheet.hpp for each bin, and for each length of a jump.
SHEET_SLOTS, JUMP_SLOTS = 45, 3
_WIDEST_GROUP = 4
# In bins, by far partners and by near ones. The limits of stability are about 1 and 0.3.
GROWTH_IN_A_STEP, _NEAR_GROWTH_IN_A_STEP = 0.5, 0.2
_FAR, _ROUNDING = 0.25, 1 + 1e-9
# Steeper slopes come only from a step within a bin, and could make a droplet's mass negative.
_STEEPEST = 3.0
_LEAST_SINGLE = 1e-30
# Above so many droplets, the rounding of single precision would show in the spread.
_MOST_IN_SINGLE_PRECISION = 1e15


class Layout(NamedTuple):
    """The bins go on past the grid, as far as a droplet can jump."""

    edges: Floats
    widths: Floats
    units: Floats
    largest_rates: Floats  # of the kernel over the volume, with any bin up to this one
    edges_in_units: Singles
    widths_in_units: Singles
    unit_ratios: Singles  # by the difference of two bins: the smaller one's unit, over the larger one's
    diagonals: NDArray[np.void]  # by that difference, for the near pairs
    # As [(mean, by_larger, by_smaller), larger bin, smaller bin]. At places a and b in the two bins, from
    # -1/2 to 1/2, the kernel is mean (1 + by_larger a + by_smaller b).
    near_cells: Singles
    far_cells: Singles
    first_regular_bin: int
    # For the step's limits, as [partner's group, group]: the steps per second that a droplet's growth needs
    # for each kg of partners, and how often it is collected by one of them.
    growth_rates: Floats
    loss_rates: Floats
    group_width: int
    most_in_single_precision: float

    @property
    def longest_jump(self) -> int:
        return int(self.diagonals["offset"][0]) + 1


def _factor(grid: Grid) -> float:
    return float(grid.mass_edges[-1] / grid.mass_edges[-2])


def bins_per_doubling_of(grid: Grid) -> int:
    return max(round(math.log(2) / math.log(_factor(grid))), 1)


def _longest_jump(grid: Grid) -> int:
    return min(bins_per_doubling_of(grid), grid.bins) + 1


def _whole_blocks(bins: int, block: int = BLOCK) -> int:
    return bins + -bins % block


def _padded_bins(grid: Grid) -> int:
    return _whole_blocks(_whole_blocks(grid.bins) + _longest_jump(grid) + 2)


def sheet_size(tables: Tables) -> int:
    """In doubles."""
    return (BLOCK + _padded_bins(tables.grid)) * (SHEET_SLOTS + JUMP_SLOTS * (_longest_jump(tables.grid) + 1))


def _singles(values: Floats) -> Singles:
    return np.where(np.abs(values) < _LEAST_SINGLE, 0, values).astype(np.float32)


def _diagonals(factor: float, ratios: Floats, bins: int) -> NDArray[np.void]:
    near = ratios[:bins][factor * ratios[:bins] > _FAR * (factor - 1) * _ROUNDING]
    diagonals = np.zeros(len(near), DIAGONAL)
    # Whatever jumps by the number of bins has left the grid.
    offsets = np.minimum(np.count_nonzero((1 + near[:, None]) * ratios[1:] * _ROUNDING >= 1, axis=1), bins)
    diagonals["offset"], diagonals["ratio"] = offsets, near
    diagonals["gap"] = factor * (1 / ratios[offsets] - 1) / (factor - 1)
    return diagonals


def _planes(cells: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean and the two slopes of each pair's kernel, by Simpson's rule on its nine nodes."""

    def simpson(nodes: Floats) -> Floats:
        return (nodes[..., 0] + 4 * nodes[..., 1] + nodes[..., 2]) / 6

    along_larger = simpson(cells).swapaxes(1, 2)
    mean = np.tril(simpson(along_larger))
    rises = (
        along_larger[..., 2] - along_larger[..., 0],
        simpson((cells[..., 2] - cells[..., 0]).swapaxes(1, 2)),
    )
    by_larger, by_smaller = (
        np.clip(divided(rise * (mean > 0), mean), -_STEEPEST, _STEEPEST) for rise in rises
    )
    return mean, by_larger, by_smaller


def _by_groups(rates: Floats, width: int) -> Floats:
    """The mean over each pair of groups."""
    groups = -(-len(rates) // width)
    blocks = np.pad(rates, (0, -len(rates) % width)).reshape(groups, width, groups, width)
    return ordered_sum(blocks.swapaxes(1, 2).reshape(groups, groups, -1)) / width**2


@lru_cache(maxsize=2)
def layout_of(tables: Tables) -> Layout:
    grid, bins, factor, padded = (
        tables.grid,
        tables.grid.bins,
        _factor(tables.grid),
        _padded_bins(tables.grid),
    )
    edges = np.append(grid.mass_edges[:-1], np.cumprod([grid.mass_edges[-1], *[factor] * (padded - bins)]))
    widths = np.diff(edges)
    first_regular = int(abs(edges[1] / edges[0] / factor - 1) > 1e-9)
    units = np.append(widths[1] / factor, widths[1:]) if first_regular else widths
    ratios: Floats = np.cumprod([1, *[1 / factor] * padded], dtype=float)
    diagonals = _diagonals(factor, ratios, bins)

    mean, *slopes = _planes(tables.cells)
    largest = mean.max(axis=1)
    cells = _singles(np.stack([divided(mean, largest[:, None]), *slopes]))
    larger, smaller = np.ogrid[:bins, :bins]
    is_far = (larger - smaller >= len(diagonals)) | ((smaller < first_regular) & (larger > smaller))

    rates, width = mean * (1 - np.eye(bins) / 2) / grid.volume, min(bins_per_doubling_of(grid), _WIDEST_GROUP)
    allowed = np.where(is_far, GROWTH_IN_A_STEP, _NEAR_GROWTH_IN_A_STEP) * widths[:bins, None]
    return Layout(
        edges,
        widths,
        units,
        np.pad(largest / grid.volume, (0, padded - bins)),
        _singles(edges[:-1] / units),
        _singles(widths / units),
        _singles(ratios),
        diagonals,
        np.where(is_far, 0, cells),
        np.where(is_far, cells, 0),
        first_regular,
        _by_groups(rates * (larger >= first_regular) / allowed, width).T,
        _by_groups(rates, width),
        width,
        _MOST_IN_SINGLE_PRECISION,
    )


def _in_blocks(cells: NDArray, length: int, block: int) -> NDArray:
    """From [field, row, column] to [row, block of columns, field, column of the block]."""
    padded = np.pad(cells, ((0, 0), (0, 0), (0, length - cells.shape[2])))
    return np.ascontiguousarray(padded.reshape(*cells.shape[:2], -1, block).transpose(1, 2, 0, 3))


def leap_arrays(tables: Tables) -> dict[str, NDArray]:
    """Those of LeapUnit in kernels/leap/records.hpp."""
    layout, bins = layout_of(tables), np.arange(tables.grid.bins)
    padded, groups = len(layout.widths), len(layout.loss_rates)
    smaller = bins - np.arange(len(layout.diagonals))[:, None]
    own_rates = layout.loss_rates.diagonal()
    group_rates = np.stack([layout.growth_rates, layout.loss_rates - np.diag(own_rates)])
    return {
        "bin_masses": np.stack(
            [layout.edges[:-1], layout.widths, 1 / layout.widths, layout.units, layout.largest_rates]
        ),
        "bin_shapes": np.stack([layout.edges_in_units, layout.widths_in_units]),
        "unit_ratios": np.pad(layout.unit_ratios[::-1], (0, BLOCK)),
        "diagonals": layout.diagonals,
        "near_cells": _in_blocks(
            np.where(smaller >= 0, layout.near_cells[:, bins, smaller], 0), padded, BLOCK
        ),
        "far_cells": _in_blocks(layout.far_cells, _whole_blocks(len(bins)), BLOCK).swapaxes(0, 1).copy(),
        "group_rates": _in_blocks(group_rates, _whole_blocks(groups, _GROUP_BLOCK), _GROUP_BLOCK)
        .swapaxes(0, 1)
        .copy(),
        "own_group_rates": own_rates.copy(),
    }


def leap_numbers(tables: Tables) -> dict[str, float]:
    layout = layout_of(tables)
    return {
        "most_in_single_precision": layout.most_in_single_precision,
        "padded_bins": len(layout.widths),
        "near_diagonals": len(layout.diagonals),
        "longest_jump": layout.longest_jump,
        "first_regular_bin": layout.first_regular_bin,
        "group_width": layout.group_width,
        "group_count": len(layout.loss_rates),
    }
