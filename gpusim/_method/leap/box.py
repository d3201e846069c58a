"""Some realizations while they leap: their bins, and the rules that keep those sound."""

import numpy as np
from numpy.typing import NDArray

from gpusim._method.functions import ordered_sum
from gpusim._method.leap.cubic_law import Reals
from gpusim._method.leap.layout import Layout
from gpusim._method.workspace import taken_from
from gpusim.physics._water import Floats

# A bin's changes in the ledger's trend_span: of its count and its mass for each droplet, by losses and jumps,
# and all its other growth. Masses are in its units.
COUNT_TREND, MASS_TREND, GROWTH_TREND = range(3)
_LEAST_TREND = np.float32(1e-12)
_ROUNDING_OF_MASSES, _ROUNDING_OF_RATES = 1e-15, 1e-6


def as_trend(changes: Reals) -> NDArray[np.float32]:
    """CuPy's kernels flush numbers under 1e-38 to zero, and no trace of that may last."""
    return np.where(np.abs(changes) > _LEAST_TREND, changes, 0).astype(np.float32)


class LeapingBox:
    """Arrays are [member, bin], with the layout's bins beyond the grid."""

    def __init__(
        self,
        layout: Layout,
        counts: Floats,
        masses: Floats,
        trends: NDArray[np.float32],
        real: type[np.floating],
    ) -> None:
        """`real` is the precision of the rates."""
        self.layout, self.real, self.bin_count = layout, real, counts.shape[1]
        padding = ((0, 0), (0, len(layout.widths) - self.bin_count))
        self.counts, self.masses = np.pad(counts, padding), np.pad(masses, padding)
        self.trends = np.pad(np.moveaxis(trends, 2, 0), ((0, 0), *padding))
        # Of the bins that hold anything.
        self.end = int(np.flatnonzero(counts.any(axis=0)).max(initial=0)) + 1

    def places(self) -> Reals:
        """The droplets' summed places in their bins."""
        return ((self.masses - self.layout.edges[:-1] * self.counts) * (1 / self.layout.widths)).astype(
            self.real
        )

    def take(self, droplets: Floats, wanted: Floats) -> Floats:
        """Returns the mass taken out. A bin that gives no droplet is not touched."""
        edges = self.layout.edges
        self.counts, masses, taken = taken_from(
            edges[:-1], edges[1:], self.counts, self.masses, droplets, wanted
        )
        self.masses = np.where(droplets > 0, masses, self.masses)
        return np.where(droplets > 0, taken, 0)

    def settle(self, rain_bin: int) -> tuple[Floats, Floats]:
        """Ends a step, and returns the droplets and the mass that have left the grid."""
        unclaimed = self._repair(rain_bin)
        droplets, mass = (ordered_sum(each[:, self.bin_count :]) for each in (self.counts, self.masses))
        return droplets, np.where(droplets > 0, mass + unclaimed, 0)

    def _repair(self, rain_bin: int) -> Floats:
        """A bin whose mean has left it moves whole.

        One without a whole droplet hands its excess to the next with one. Returns the mass that found none.
        """
        counts, masses, edges = self.counts, self.masses, self.layout.edges
        carried = np.zeros(len(counts))
        strays = (masses < edges[:-1] * counts) | ((masses >= edges[1:] * counts) & (masses > 0))
        if not strays.any():
            return carried
        for index in range(strays.any(axis=0).argmax(), self.bin_count):
            count, mass = counts[:, index], masses[:, index]
            top, is_whole = edges[index + 1] * count, count >= 1
            inside = np.minimum(np.maximum(mass, edges[index] * count), top)
            mass[:], carried = np.where(
                is_whole, [mass + carried, 0 * mass], [inside, carried + (mass - inside)]
            )
            self._move(is_whole & (mass >= top), index, index + 1)
        for index in range(self.bin_count - 1, 0, -1):
            self._borrow(index, rain_bin)
            self._move(masses[:, index] < edges[index] * counts[:, index], index, index - 1)
        masses[:, 0] = np.maximum(masses[:, 0], edges[0] * counts[:, 0])
        return carried

    def _borrow(self, index: int, rain_bin: int) -> None:
        """What a bin lacks only by rounding, the richest on its side of the rain's edge pays.

        Equal droplets on an edge merge into one on another. If rounding chose their bin, a huge box would
        vary a thousand times too much.
        """
        bottom = self.layout.edges[index] * self.counts[:, index]
        lack = bottom - self.masses[:, index]
        for member in np.flatnonzero((lack > 0) & (lack <= _ROUNDING_OF_RATES * bottom)):
            masses = self.masses[member]
            if lack[member] > _ROUNDING_OF_MASSES * bottom[member]:
                side = slice(0, rain_bin) if index < rain_bin else slice(rain_bin, self.bin_count)
                spare = (masses - self.layout.edges[:-1] * self.counts[member])[side]
                if spare.max() < 2 * lack[member]:
                    continue
                masses[side][spare.argmax()] -= lack[member]
            masses[index] = bottom[member]

    def _move(self, members: NDArray[np.bool_], source: int, target: int) -> None:
        if not members.any():
            return
        count = self.counts[members, source] + self.counts[members, target]
        share, ratio = (
            self.counts[members, source] / count,
            self.layout.units[source] / self.layout.units[target],
        )
        held, brought = (
            np.stack([1 - share, 1 - share, share * 0 + 1]),
            np.stack([share, share * ratio, share * 0 + ratio]),
        )
        self.trends[:, members, target] = as_trend(
            held * self.trends[:, members, target] + brought * self.trends[:, members, source]
        )
        self.counts[members, target] = count
        self.masses[members, target] += self.masses[members, source]
        self.counts[members, source] = self.masses[members, source] = self.trends[:, members, source] = 0


def moved_up(values: NDArray, bins: int) -> NDArray:
    """Each bin's value, as the bin so much higher sees it."""
    moved = np.zeros_like(values)
    moved[:, bins:] = values[:, :-bins]
    return moved
