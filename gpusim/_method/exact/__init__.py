"""The exact algorithm, which follows every collision, and its tables as kernels/exact/ reads them."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gpusim._case import Case
from gpusim._case.method import MOST_DROPLETS_ONE_BY_ONE
from gpusim._method.algorithm import Algorithm, GpuSpeed
from gpusim._method.exact.selection import bounds_of
from gpusim._method.exact.simulation import EventLoop
from gpusim._method.records import UNIT, record_type
from gpusim._method.removal import quantile_table
from gpusim._model.bounds import GROUP_WIDTH, fit_bounds, over_nodes
from gpusim._model.model import Model, Tables

BIN_SHAPE = record_type(f8="lower upper row column inner self inverse_half_width", i8="group")
BIN_PAIR = record_type(f4="least_kernel greatest_kernel", i4="lowest_product")
EXACT_UNIT = record_type(
    UNIT, u8="shapes pairs coupling group_start quantiles", i4="group_count coupling_stride"
)
_SUMS_PER_GROUP = 4


def _bin_shapes(tables: Tables) -> NDArray[np.void]:
    """One more than there are bins: the last, of infinite width, catches outflow."""
    edges, bounds = tables.grid.mass_edges, bounds_of(tables)
    shapes = np.zeros(len(edges), BIN_SHAPE)
    shapes["lower"] = edges
    shapes["upper"] = np.append(edges[1:], np.inf)
    real = shapes[:-1]
    real["inverse_half_width"] = 2 / np.diff(edges)
    real["row"], real["column"], real["inner"] = bounds.row, bounds.column, bounds.inner
    real["self"], real["group"] = bounds.same_bin, bounds.group_of
    return shapes


def _bin_pairs(tables: Tables) -> NDArray[np.void]:
    edges = tables.grid.mass_edges
    pairs = np.zeros((tables.grid.bins,) * 2, BIN_PAIR)
    pairs["lowest_product"] = np.searchsorted(edges, edges[:-1, None] + edges[:-1], "right") - 1
    # The margin covers rounding, both in interpolation and to single precision.
    greatest = over_nodes(np.maximum, tables.cells)
    least = np.tril(over_nodes(np.minimum, tables.cells) - 1e-6 * greatest, -1)
    pairs["least_kernel"] = np.where(least > 1e-37, np.minimum(least, 1e37), 0)
    pairs["greatest_kernel"] = np.where(greatest < 1e37, np.maximum(greatest * (1 + 1e-6), 1e-37), np.inf)
    return pairs


def _coupling_stride(groups: int) -> int:
    """Whole vectors, and at least one spare zero."""
    return (groups // GROUP_WIDTH + 1) * GROUP_WIDTH


def _arrays(tables: Tables) -> dict[str, NDArray]:
    bounds = bounds_of(tables)
    groups = len(bounds.coupling)
    coupling = np.zeros((_coupling_stride(groups),) * 2)
    coupling[:groups, :groups] = bounds.coupling.T
    return {
        "shapes": _bin_shapes(tables),
        "pairs": _bin_pairs(tables),
        "coupling": coupling,
        "group_start": bounds.group_start.astype(np.int32),
        "quantiles": quantile_table(),
    }


def _numbers(model: Model) -> dict[str, float]:
    groups = len(bounds_of(model.tables).coupling)
    return {"group_count": groups, "coupling_stride": _coupling_stride(groups)}


def _derive(case: Case, tables: Tables) -> Tables:
    cloud, at_means = tables.cloud, case.method.removal != "exponential"
    return replace(tables, bounds=fit_bounds(tables.cells, cloud.counts, cloud.masses, at_means))


def initial_rate(tables: Tables) -> float:
    """An upper bound on collisions per second at the start, were every expected count to take part."""
    counts, bounds = tables.cloud.counts, bounds_of(tables)
    return float(counts @ bounds.between_bins() @ counts + bounds.same_bin @ counts**2) / tables.grid.volume


def _cost(tables: Tables, duration: float) -> float:
    # Rates grow as rain forms, until hardly a droplet is left.
    return min(float(tables.cloud.counts.sum()), 4 * initial_rate(tables) * duration)


EXACT = Algorithm(
    name="exact",
    family="exact",
    entry="advance_exact",
    device_source="exact/device.cu",
    stream_version=1,
    derive=_derive,
    cost=_cost,
    simulator=EventLoop,
    record=EXACT_UNIT,
    arrays=_arrays,
    numbers=_numbers,
    scratch=lambda tables: _SUMS_PER_GROUP * len(bounds_of(tables).coupling),
    on_gpu=GpuSpeed(alone=60, when_full=400, threads=640),
    most_droplets=MOST_DROPLETS_ONE_BY_ONE,
    follows_each_collision=True,
)
