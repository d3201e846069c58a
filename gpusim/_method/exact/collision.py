"""A pair's true rate, Collins' removal of a droplet, and the product's arrival."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusim._case.schema import RemovalLaw
from gpusim._method.removal import ROUNDING_ALLOWANCE, droplet_mass
from gpusim._model.model import Tables
from gpusim.physics._water import Floats, Indices


class Bins(NamedTuple):
    """One bin of each realization."""

    number: Indices
    droplets: Floats
    mass: Floats


def means_of(bins: Bins) -> Floats:
    return bins.mass / np.maximum(bins.droplets, 1)


def rate_times_volume(tables: Tables, larger: Bins, smaller: Bins, masses: tuple[Floats, Floats]) -> Floats:
    """With the kernel at these two masses."""

    def halves(bins: Bins, mass: Floats) -> Floats:
        lower, upper = tables.grid.mass_edges[bins.number], tables.grid.mass_edges[bins.number + 1]
        return (mass - lower) * (2 / (upper - lower))

    kernel = tables.kernel_between(
        larger.number, halves(larger, masses[0]), smaller.number, halves(smaller, masses[1])
    )
    partners = np.where(larger.number == smaller.number, 0.5 * (larger.droplets - 1), smaller.droplets)
    return kernel * (larger.droplets * partners)


def remove_droplet(
    edges: Floats, removal: RemovalLaw, bins: Bins, offset: Floats
) -> tuple[Floats, Bins, NDArray]:
    """The droplet at `offset` (-1 to 1) in the interval, what remains, and whether that is unphysical."""
    lower, upper = edges[bins.number], edges[bins.number + 1]
    rest = bins.droplets - 1
    droplet = droplet_mass(removal, lower, upper, means_of(bins), rest, offset)
    remainder = bins.mass - droplet
    clamped = np.clip(remainder, lower * rest, upper * rest)
    excess = remainder - clamped
    return droplet + excess, Bins(bins.number, rest, clamped), np.abs(excess) > ROUNDING_ALLOWANCE * bins.mass


def product_bin(edges: Floats, larger: Indices, smaller: Indices, mass: Floats) -> Indices:
    """The number of bins for outflow. Rounding never puts a product below the sum of its parents' edges."""
    return np.searchsorted(edges, np.maximum(mass, edges[larger] + edges[smaller]), "right") - 1


def add_droplet(edges: Floats, bins: Bins, mass: Floats) -> Bins:
    count = bins.droplets + 1
    lowest, highest = edges[bins.number] * count, edges[bins.number + 1] * count
    return Bins(bins.number, count, np.clip(bins.mass + mass, lowest, highest))
