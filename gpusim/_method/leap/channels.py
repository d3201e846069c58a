"""The rates at which a pair of bins makes products in each of two bins.

On a geometric grid the product of bins i >= j falls in the bin that holds the sum of their lower edges, or in
the next. These are the lower and the upper channel.

Most pairs are far apart in size: the smaller droplet is a sliver of the larger one's bin. Their collisions
are still drawn pair by pair, but the droplets that they lift into the next bin are drawn once for the whole
row.
"""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusim._method.bin_law import BinLaw, top_part
from gpusim._method.functions import divided, ordered_sum
from gpusim._method.parabolas import (
    Parabola,
    averaged_over_larger,
    biquadratics,
    nodes_of_pairs,
    parabola_average,
    parabola_through,
)
from gpusim._model.model import Tables
from gpusim.physics._water import Floats, Indices

CELL = np.dtype([("kernel", "f8", (3, 3)), ("midway", "f8", 3), ("gap", "f8"), ("target", "i8")])
# Droplets flow like a continuum only between bins that both hold this many. Any fewer would hasten rain.
FLOWING = 5.0
# In widths of the larger bin.
_SLIVER, _UNREACHABLE = 0.25, 1e30


def cell_table(tables: Tables) -> NDArray[np.void]:
    """What is fixed about each pair of bins, as the lower triangle by rows."""
    edges, bins = tables.grid.mass_edges, tables.grid.bins
    larger, smaller = np.tril_indices(bins)
    nodes = nodes_of_pairs(tables.cells) / tables.grid.volume
    cells = np.zeros(len(larger), CELL)
    cells["kernel"] = biquadratics(nodes)
    cells["midway"] = parabola_through(*nodes[1]).T
    target = cells["target"] = np.searchsorted(edges, edges[larger] + edges[smaller], "right") - 1
    gaps = (edges[np.minimum(target + 1, bins)] - edges[larger + 1]) / np.diff(edges)[larger]
    cells["gap"] = np.where(target < bins, gaps, _UNREACHABLE)
    return cells


def sliver_bins(edges: Floats) -> Indices:
    """For each bin, how many bins hold mere slivers of its width."""
    return np.searchsorted(edges[1:], _SLIVER * np.diff(edges), "right")


class Channel(NamedTuple):
    """A pair's rate, and that times the larger droplet's position and the smaller one's mass."""

    rate: Floats
    position: Floats
    collected: Floats

    def mean_position(self) -> Floats:
        return divided(np.clip(self.position, 0, self.rate), self.rate)


class Movers(NamedTuple):
    """Droplets that leave their bin, their summed positions in it, and the mass that they collected."""

    droplets: Floats
    positions: Floats
    collected: Floats


class Collector:
    """One larger bin against those up to it, from the top down. Arrays are [member, smaller bin]."""

    def __init__(
        self, edges: Floats, cells: NDArray[np.void], droplets: Floats, laws: BinLaw, larger: int
    ) -> None:
        """`droplets` are the counts that the laws were fitted to, or 0 where those are under one droplet."""
        self.larger, self._edges, self._droplets, self._laws = larger, edges, droplets, laws
        self._cells = cells[larger * (larger + 1) // 2 :][: larger + 1]
        self._law = BinLaw(*(field[:, larger, None] for field in laws))
        self._width = edges[larger + 1] - edges[larger]
        self.near, self.slivers = np.split(
            np.arange(larger, -1, -1), [larger + 1 - sliver_bins(edges)[larger]]
        )
        self.targets = self._cells["target"][self.near]

    def with_law(self, law: BinLaw) -> "Collector":
        changed = copy(self)
        changed._law = law
        return changed

    def pairs_with(self, smaller: Indices) -> Floats:
        own = self._droplets[:, self.larger, None]
        return own * np.where(
            smaller == self.larger, 0.5 * (own - 1) * (own >= 2), self._droplets[:, smaller]
        )

    def rough(self) -> tuple[Channel, Channel]:
        """The near pairs' channels, with every smaller droplet at its bin's mean."""
        return self._against(self._laws.mean[:, self.near])

    def doubled(self) -> tuple[Channel, Channel]:
        """Twice their channels, with half of the smaller droplets a standard deviation to either side."""
        mean, deviation = self._laws.mean[:, self.near], self._laws.deviation[:, self.near]
        lower, upper = np.add(self._against(mean - deviation), self._against(mean + deviation))
        return Channel(*lower), Channel(*upper)

    def whole(self) -> tuple[Floats, Floats]:
        """For each bin of slivers, the rate of both channels together, and that times the smaller mass."""
        law, smaller, laws = self._law, self.slivers, self._laws
        kernel = averaged_over_larger(self._cells["kernel"][smaller], law.mean, law.deviation)
        rate, moment = parabola_average(
            kernel, laws.mean[:, smaller], laws.deviation[:, smaller] * laws.deviation[:, smaller]
        )
        return rate, self._edges[smaller] * rate + np.diff(self._edges)[smaller] * np.clip(moment, 0, rate)

    def lifted_by(
        self, collected: Floats, each: Floats, weights: Floats, least_size: Floats | float = 0.0
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Takes the slivers as droplets of their mass-weighted size, which is right to second order in it.

        Returns their mass, that size, the share of them that lift a droplet into the next bin, and its
        position.
        """
        mass = ordered_sum(collected)[:, None]
        size = np.maximum(divided(ordered_sum(collected * each)[:, None], mass), least_size)
        constant, linear, quadratic = (
            ordered_sum(term * weights)[:, None] for term in self._cells["midway"][self.slivers].T
        )
        lower, upper = self._split((constant, linear, quadratic), size, np.zeros(1))
        return mass, size, divided(upper.rate, lower.rate + upper.rate), upper.mean_position()

    def mass_at(self, bins: Indices, position: Floats) -> Floats:
        return self._edges[bins] + np.diff(self._edges)[bins] * position

    def deliveries(
        self, lower: Movers, upper: Movers, lifted: Movers
    ) -> Iterator[tuple[int, Floats, Floats, Floats]]:
        """Each target from the top down, with its movers' number, own mass and collected mass."""
        for target in range(min(self.targets[0] + 1, len(self._edges) - 1), self.larger, -1):
            columns = (self.targets == target, self.targets == target - 1, [target == self.larger + 1])
            droplets, positions, collected = (
                ordered_sum(
                    np.hstack([terms[:, chosen] for terms, chosen in zip(field, columns, strict=True)])
                )
                for field in zip(lower, upper, lifted, strict=True)
            )
            yield target, droplets, self._edges[self.larger] * droplets + self._width * positions, collected

    def _against(self, position: Floats) -> tuple[Channel, Channel]:
        cells = self._cells[self.near]
        table = cells["kernel"]
        constant, linear, quadratic = (
            table[:, k, 0] + position * (table[:, k, 1] + position * table[:, k, 2]) for k in range(3)
        )
        return self._split((constant, linear, quadratic), self.mass_at(self.near, position), cells["gap"])

    def _split(self, kernel: Parabola, mass: Floats, gap: Floats) -> tuple[Channel, Channel]:
        law, (constant, linear, quadratic) = self._law, kernel
        rate, moment = parabola_average(kernel, law.mean, law.deviation * law.deviation)
        # The larger droplets that this mass lifts into the upper target lie in the top `length` of their law.
        length = mass * (1 / self._width) - (gap + law.headroom)
        is_all, is_some = length >= law.width, (length > 0) & (length < law.width)
        length = length * is_some
        zeroth, first, second, third = top_part(law, length)
        cut = (1 - law.headroom) - length
        bent = quadratic * cut
        secant = linear + bent
        value, tangent, curvature = constant + cut * secant, secant + bent, quadratic + quadratic
        some = np.clip(value * zeroth + tangent * first + curvature * second, 0, rate)
        height = value * first + 2 * tangent * second + 3 * curvature * third
        upper_rate = np.where(is_some, some, rate * is_all)
        upper_moment = np.where(is_some, cut * some + height, moment * is_all)
        lower_rate = rate - upper_rate
        return Channel(lower_rate, moment - upper_moment, lower_rate * mass), Channel(
            upper_rate, upper_moment, upper_rate * mass
        )
