"""Lays a model and a unit out as the event loop reads them."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from gpusim._backends import layout
from gpusim._backends.unit import Unit
from gpusim._model.bounds import GROUP_WIDTH, over_nodes
from gpusim._model.box import Box
from gpusim._model.model import Tables

_WHOLE_WITHIN = 1e-9


def bin_shapes(tables: Tables) -> NDArray[np.void]:
    """One more than there are bins: the last, of infinite width, catches outflow."""
    edges, bounds = tables.box.mass_edges, tables.bounds
    shapes = np.zeros(len(edges), layout.BIN_SHAPE)
    shapes["lower"] = edges
    shapes["upper"] = np.append(edges[1:], np.inf)
    real = shapes[:-1]
    real["inverse_half_width"] = 2 / np.diff(edges)
    real["row"], real["column"], real["inner"] = bounds.row, bounds.column, bounds.inner
    real["self"], real["group"] = bounds.same_bin, bounds.group_of
    return shapes


def bin_pairs(tables: Tables) -> NDArray[np.void]:
    edges = tables.box.mass_edges
    pairs = np.zeros((tables.box.bins,) * 2, layout.BIN_PAIR)
    pairs["lowest_product"] = np.searchsorted(edges, edges[:-1, None] + edges[:-1], "right") - 1
    # The margin covers rounding, both in interpolation and to single precision.
    greatest = over_nodes(np.maximum, tables.kernel)
    least = np.tril(over_nodes(np.minimum, tables.kernel) - 1e-6 * greatest, -1)
    pairs["least_kernel"] = np.where(least > 1e-37, np.minimum(least, 1e37), 0)
    pairs["greatest_kernel"] = np.where(greatest < 1e37, np.maximum(greatest * (1 + 1e-6), 1e-37), np.inf)
    return pairs


def initial_bins(box: Box) -> NDArray[np.void]:
    initial = np.zeros(box.bins, layout.INITIAL_BIN)
    initial["count"], initial["mass"] = box.counts, box.masses
    mean = box.masses / np.where(box.counts > 0, box.counts, 1.0)
    initial["mean_mass"] = np.clip(mean, box.mass_edges[:-1], box.mass_edges[1:])
    fractions = np.cumsum(box.counts - np.floor(box.counts))
    fractions = np.where(
        np.abs(fractions - np.rint(fractions)) < _WHOLE_WITHIN, np.rint(fractions), fractions
    )
    initial["fractions_through"] = fractions
    initial["fractions_below"][1:] = fractions[:-1]
    return initial


def _coupling_stride(groups: int) -> int:
    """Whole vectors, and at least one spare zero."""
    return (groups // GROUP_WIDTH + 1) * GROUP_WIDTH


def table_arrays(tables: Tables) -> dict[str, NDArray]:
    """The read-only arrays that a UNIT record points to, by field."""
    groups = len(tables.bounds.coupling)
    coupling = np.zeros((_coupling_stride(groups),) * 2)
    coupling[:groups, :groups] = tables.bounds.coupling.T
    return {
        "shapes": bin_shapes(tables),
        "kernel": np.ascontiguousarray(tables.kernel, np.float64),
        "pairs": bin_pairs(tables),
        "coupling": coupling,
        "group_start": tables.bounds.group_start.astype(np.int32),
        "initial": initial_bins(tables.box),
    }


def describe(unit: Unit, addresses: Mapping[str, int]) -> NDArray[np.void]:
    """The UNIT record of a unit whose arrays lie at `addresses`, but for its next output."""
    model, box = unit.model, unit.model.tables.box
    groups = len(model.tables.bounds.coupling)
    cap, slope = layout.REACH_CAP_AND_SLOPE[model.removal]
    fields = {
        **addresses,
        "seed": model.seed,
        "first_realization": unit.first,
        "volume": box.volume,
        "rain_fraction": model.rain_fraction,
        "reach_cap": cap,
        "reach_slope": slope,
        "size": unit.size,
        "kept": unit.kept,
        "bin_count": box.bins,
        "group_count": groups,
        "coupling_stride": _coupling_stride(groups),
        "rain_bin": box.rain_bin,
        "count_rule": layout.COUNT_RULES.index(model.counts),
        "stop_rule": layout.STOP_RULES.index(model.stop),
    }
    record = np.zeros(1, layout.UNIT)
    for name, value in fields.items():
        record[name] = value
    return record
