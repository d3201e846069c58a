"""How short coalescence makes the steps of the exact algorithm, which has no limit of stability."""

import numpy as np

from gpusim._method.functions import divided, ordered_sum
from gpusim._method.workspace import Census, Workspace
from gpusim._model.model import Tables
from gpusim.physics._water import Floats

_GROWTH_BLOCK = 8
_STEPS_TO_CROSS_A_BIN = 4.0
_NARROWEST_BIN = 0.16  # of its upper edge, as with 4 bins per doubling


def growth_table(tables: Tables) -> Floats:
    """Steps per second that a droplet's growth needs, for each kg of droplets in each bin up to its own."""
    grid = tables.grid
    kernel = np.tril(tables.coalescence[1::2, 1::2]) * (1 - np.eye(grid.bins) / 2)
    kernel[0] = 0  # the first bin may be of any width
    widths = np.maximum(np.diff(grid.mass_edges), _NARROWEST_BIN * grid.mass_edges[1:])
    return kernel * (_STEPS_TO_CROSS_A_BIN / (widths * grid.volume))[:, None]


def packed_growth(tables: Tables) -> Floats:
    """The same, as the kernels read it."""
    rows = np.pad(growth_table(tables), ((0, -tables.grid.bins % _GROWTH_BLOCK), (0, 0)))
    return np.ascontiguousarray(rows.reshape(-1, _GROWTH_BLOCK, tables.grid.bins).swapaxes(1, 2))


def growth_pace(bins: Workspace, growth: Floats) -> Floats:
    """No droplet could grow by over a quarter of a bin, whether or not there is one in that bin."""
    counts = bins.counts[:, :-1]
    partners, rates = bins.masses[:, :-1] * np.clip(0.1 * counts - 1, 0, 1), np.zeros_like(counts)
    for index in np.flatnonzero(partners.any(axis=0)):
        rates += growth[:, index] * partners[:, index, None]
    return rates.max(axis=1)


def collection_pace(bins: Workspace, census: Census) -> Floats:
    """With the kernel at the bins' midpoints."""
    tables, counts = bins.state.model.tables, bins.counts[:, :-1]
    kernel, rates = tables.coalescence[1::2, 1::2], np.zeros_like(counts)
    for index in np.flatnonzero(counts.any(axis=0)).tolist():
        own = kernel[index, index] * (0.5 * (counts[:, index] - 1))
        rates[:, index] = ordered_sum(kernel[index, index + 1 :] * counts[:, index + 1 :], own)
    losses, water_losses = (rates / tables.grid.volume * each for each in (counts, bins.masses[:, :-1]))
    # No bin loses over a quarter of its droplets, unless it holds under 1e-4 of them all.
    common = 1e4 / np.maximum(census.number, 1)[:, None]
    by_bin = (4 * losses * np.minimum(1 / np.maximum(counts, 1), common)).max(axis=1)
    # At most a hundredth of all the droplets, and of all the water, is collected.
    overall = 100 * np.maximum(
        divided(ordered_sum(losses), census.number), divided(ordered_sum(water_losses), census.water)
    )
    return np.maximum(by_bin, overall)
