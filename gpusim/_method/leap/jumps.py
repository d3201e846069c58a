"""Applies a step's losses, and the jumps of its near pairs, in double precision."""

from typing import NamedTuple

import numpy as np

from gpusim._method.functions import divided, ordered_sum
from gpusim._method.leap.box import LeapingBox, moved_up
from gpusim._method.leap.pairs import PairSums
from gpusim._method.leap.trends import DENSE, Changes
from gpusim.physics._water import Floats


class Losses(NamedTuple):
    """Over the bins of cloud, or of rain."""

    to_cloud: Floats
    to_rain: Floats
    mass_to_cloud: Floats
    mass_to_rain: Floats
    gained: Floats


def take_losses(box: LeapingBox, sums: PairSums, rain_bin: int) -> tuple[Losses, Losses]:
    whole, (for_cloud, for_rain) = np.floor(box.counts), sums.lost_mass.astype(float)
    to_cloud = np.minimum(sums.lost[0], whole)
    to_rain, wanted = np.minimum(sums.lost[1], whole - to_cloud), for_cloud + for_rain
    taken = box.take(to_cloud + to_rain, wanted * box.layout.units)
    given_to_rain = taken * divided(for_rain, wanted)
    gained = ordered_sum(np.moveaxis(sums.collected.astype(float), 0, 2), sums.gain) * box.layout.units
    terms = np.stack([to_cloud, to_rain, taken - given_to_rain, given_to_rain, gained])
    return Losses(*ordered_sum(terms[..., :rain_bin])), Losses(*ordered_sum(terms[..., rain_bin:]))


def balanced_units(box: LeapingBox, cloud: Losses, rain: Losses, rain_bin: int) -> Floats:
    """With these, cloud and rain each gain just what they were given, whatever the rates' rounding."""
    balances = (
        divided(cloud.mass_to_cloud, cloud.gained),
        divided(cloud.mass_to_rain + rain.mass_to_rain, rain.gained),
    )
    is_cloud = np.arange(len(box.layout.units)) < rain_bin
    return box.layout.units * np.where(is_cloud, balances[0][:, None], balances[1][:, None])


def apply_jumps(box: LeapingBox, sums: PairSums, units: Floats, changes: Changes) -> Floats:
    """The longest come first, and move as many whole droplets as are left. They are noted in `changes`.

    Returns the mass that each bin has gained, and is yet to slide up by.
    """
    layout, real, before = box.layout, box.real, changes.before
    pending = sums.gain * units
    box.masses += sums.collected[0] * units
    arrived_count, arrived_mass, arrived_gain = np.zeros((3, *pending.shape))
    for jump in range(layout.longest_jump, 0, -1):
        if not (movers := sums.movers[jump]).any():
            continue
        moved, place = np.minimum(movers, np.floor(box.counts)), sums.places[jump] / np.maximum(movers, 1)
        # Droplets take their share of the bin's gains along. A full target has its own for half of the step.
        droplets = moved.astype(real)
        is_dense = np.minimum(before, np.roll(before, -jump, axis=1) + droplets) >= DENSE
        share = np.where(is_dense, 0.5 * droplets, droplets) / np.maximum(box.counts.astype(real), 1)

        own = box.take(moved, moved * (layout.edges[:-1] + layout.widths * place))
        collected, gain = sums.collected[jump] * units, share * pending
        pending += np.where(moved > 0, -gain, collected)
        arrived_count += moved_up(moved, jump)
        arrived_mass += moved_up(np.where(moved > 0, own + collected, 0), jump)
        arrived_gain += moved_up(gain, jump)

        # Where a bin has several drops, none jumps twice in a step, and the trends make that up in the next.
        # A lone drop makes all of its bin's collisions, so its jump counts as growth.
        flows, carried = before >= 2, np.where(moved > 0, sums.collected[jump], 0)
        changes.add_flow(jump, flows, droplets, droplets * (layout.edges_in_units + place), carried)
        growth = share * changes.growth
        changes.growth -= growth
        changes.growth_in += moved_up((growth + np.where(flows, 0, carried)) * layout.unit_ratios[jump], jump)
    box.counts += arrived_count
    box.masses += arrived_mass
    changes.growth += changes.growth_in
    return pending + arrived_gain
