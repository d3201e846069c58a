"""Draws a step's collisions, and applies them to the bins from the largest collector down."""

import numpy as np
from numpy.typing import NDArray

from gpusim._method.bin_law import fit_law
from gpusim._method.chance import binomial_count, poisson_count
from gpusim._method.functions import divided, ordered_sum
from gpusim._method.leap.channels import FLOWING, Collector, Movers
from gpusim._method.randomness import LEAPING, SLIVERS
from gpusim._method.stepping import StepTotals
from gpusim._method.workspace import Workspace
from gpusim._quantities import COLLISION_KINDS
from gpusim.physics._water import Floats, Indices


def collide_all(
    bins: Workspace, cells: NDArray[np.void], middle: tuple[Floats, Floats], length: Floats
) -> StepTotals:
    """At the rates of the counts and masses in `middle`."""
    totals = {name: np.zeros(len(length)) for name in (*COLLISION_KINDS, "autoconversion", "accretion")}
    droplets, laws = middle[0] * (middle[0] >= 1), bins.fit(*middle)
    for larger in range(bins.bin_count - 1, -1, -1):
        collects = np.minimum(bins.counts[:, larger], droplets[:, larger]) >= 1
        if collects.any():
            collector = Collector(bins.edges, cells, droplets, laws, larger)
            _Row(bins, collector, (length * collects)[:, None], totals).collide(droplets)
    bins.repair(totals["autoconversion_collisions"], totals["autoconversion"])
    return totals


class _Row:
    """The collisions of one larger bin with itself and with every smaller one."""

    def __init__(self, bins: Workspace, collector: Collector, length: Floats, totals: StepTotals) -> None:
        self._bins, self._collector, self._larger = bins, collector, collector.larger
        self._length, self._totals = length, totals
        self._movable, self._asked, self._gains = np.zeros((3, len(length)))

    def collide(self, droplets: Floats) -> None:
        bins, totals = self._bins, self._totals
        lower, upper = self._collide_with_near_bins()
        for target, count, own, carried in self._collector.deliveries(
            lower, upper, self._collect_slivers(droplets)
        ):
            mass = bins.take(self._larger, count, own) + carried
            bins.add(target, count, mass)
            if self._becomes_rain(target):
                totals["autoconversion"] += mass
                totals["autoconversion_collisions"] += count
        # What was collected without moving goes to the row's bin, or else to the next one with a whole
        # droplet.
        for target in range(self._larger, bins.bin_count + 1):
            given = self._gains * ((bins.counts[:, target] >= 1) | (target == bins.bin_count))
            bins.masses[:, target] += given
            self._gains -= given
            if self._becomes_rain(target):
                totals["accretion"] += given
            if not self._gains.any():
                break

    def _collide_with_near_bins(self) -> tuple[Movers, Movers]:
        bins, collector, smaller = self._bins, self._collector, self._collector.near
        exposure, (lower, upper) = collector.pairs_with(smaller) * (0.5 * self._length), collector.doubled()
        first, second = bins.bits(LEAPING, self._larger, smaller)
        available = np.floor(bins.counts[:, smaller] * np.where(smaller == self._larger, 0.5, 1.0))
        ups = np.minimum(poisson_count(upper.rate * exposure, first), available)
        downs = np.minimum(poisson_count(lower.rate * exposure, second), available - ups)
        self._movable = np.floor(bins.counts[:, self._larger] - (ups + downs)[:, 0])

        # A collision that finds no droplet left to move is a gain if it could have stayed, and else is
        # dropped.
        all_move = collector.targets > self._larger
        moved = self._move(np.stack([ups, downs * all_move], axis=2).reshape(len(ups), -1))
        moved_up = moved[:, 0::2]
        ups, downs = np.where(all_move, moved_up, ups), np.where(all_move, moved[:, 1::2], downs)
        upper_each = divided(upper.collected, upper.rate)
        wanted = ups * upper_each + downs * divided(lower.collected, lower.rate)
        collected = self._collect(smaller, ups + downs, wanted)
        carried_up = collected * divided(moved_up * upper_each, wanted)
        self._gains = ordered_sum((collected - carried_up)[:, ~all_move])
        return (
            Movers(downs, downs * lower.mean_position(), collected - carried_up),
            Movers(moved_up, moved_up * upper.mean_position(), carried_up),
        )

    def _collect_slivers(self, droplets: Floats) -> Movers:
        bins, collector, smaller = self._bins, self._collector, self._collector.slivers
        rate, collected = collector.whole()
        even, odd = bins.bits(SLIVERS, self._larger, smaller & ~1)
        drawn = poisson_count(
            rate * (collector.pairs_with(smaller) * self._length), np.where(smaller & 1, odd, even)
        )
        collisions, each = np.minimum(drawn, np.floor(bins.counts[:, smaller])), divided(collected, rate)
        collected = self._collect(smaller, collisions, collisions * each)

        mass, size, share, position = self._lifted_by(droplets, collected, each)
        trials, bits = np.floor(divided(mass, size) + 0.5), bins.bits(SLIVERS, self._larger, self._larger)[0]
        moved = self._move(binomial_count(trials, share, bits))
        carried = np.minimum(moved * size, mass)
        self._gains += (mass - carried)[:, 0]
        return Movers(moved, moved * position, carried)

    def _lifted_by(self, droplets: Floats, collected: Floats, each: Floats) -> Floats:
        """Where a few drops do not flow, each crosses the edge with its gain of the whole step.

        Lifted one sliver at a time, they would leave their gains to those that stay, and so move in bunches.
        """
        bins, larger, weights = self._bins, self._larger, droplets[:, self._collector.slivers] * each
        flowing = self._collector.lifted_by(collected, each, weights)
        own = slice(larger, larger + 1)
        now = fit_law(bins.edges[larger], bins.edges[larger + 1], bins.counts[:, own], bins.masses[:, own])
        gain = divided(flowing[0], np.floor(droplets[:, own] + 0.5))
        singly = self._collector.with_law(now).lifted_by(collected, each, weights, gain)
        flows = droplets[:, larger : larger + 2].min(axis=1, keepdims=True) >= FLOWING
        return np.where(flows & (larger + 1 < bins.bin_count), flowing, singly)

    def _collect(self, smaller: Indices, collisions: Floats, wanted: Floats) -> Floats:
        collected, is_cloud = self._bins.take(smaller, collisions, wanted), smaller < self._bins.rain_bin
        additions = (
            {"cloud_collisions": collisions}
            if self._larger < self._bins.rain_bin
            else {
                "accretion_collisions": collisions[:, is_cloud],
                "accretion": collected[:, is_cloud],
                "rain_collisions": collisions[:, ~is_cloud],
            }
        )
        for name, terms in additions.items():
            self._totals[name] = ordered_sum(terms, self._totals[name])
        return collected

    def _move(self, collisions: Floats) -> Floats:
        """As many of these collisions, in turn, as still find a droplet of the larger bin to move."""
        asked = np.cumsum(np.column_stack([self._asked, collisions]), axis=1)
        self._asked = asked[:, -1]
        return np.minimum(collisions, np.maximum(self._movable[:, None] - asked[:, :-1], 0))

    def _becomes_rain(self, target: int) -> bool:
        return self._larger < self._bins.rain_bin <= target
