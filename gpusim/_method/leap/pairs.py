"""The collisions of every pair of bins in a step, summed for each bin.

A near pair has two *channels*: its product lies in the lower or in the upper of two targets, and the larger
droplet jumps there. A far pair only adds to the larger bin's gain. Every sum has the order of
kernels/leap/pairs.hpp.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as single

from gpusim._method.functions import ordered_sum
from gpusim._method.leap.counts import BinWords, poisson_like
from gpusim._method.leap.cubic_law import TINY, CubicLaw, Reals
from gpusim._method.leap.layout import BLOCK, Layout
from gpusim._method.leap.prediction import Middle
from gpusim.physics._water import Indices


class PairSums(NamedTuple):
    """As [member, bin], after any index of their own. Masses are in units of the bin."""

    # As the smaller droplet, by whether the larger is cloud or rain.
    lost: Reals
    lost_mass: Reals
    # From far partners: their mass, and that times each one's mass and times the kernel's slope in this bin.
    gain: Reals
    gain_size: Reals
    gain_tilt: Reals
    # By the length of the jump: the droplets, their summed places in this bin, and the mass that they
    # collect.
    movers: Reals
    places: Reals
    collected: Reals


class Channels(NamedTuple):
    """Of near pairs, as [(lower, upper), member, larger bin, difference of the bins]."""

    collisions: Reals
    places: Reals  # of the larger droplet


def _whole(cells: Reals, middle: Middle, larger: Indices, smaller: Indices) -> Reals:
    """The kernel over its mean in the two bins."""
    return 1 + cells[1] * middle.lean[:, larger] + cells[2] * middle.lean[:, smaller]


def _each(cells: Reals, middle: Middle, smaller: Indices) -> Reals:
    """The mass of a droplet that is collected. The heavier ones collide more, or less."""
    return middle.size[:, smaller] + middle.spread[:, smaller] * cells[2]


def expect_near(layout: Layout, middle: Middle, cells: Reals, larger: Indices, smaller: Indices) -> Channels:
    """Half of the smaller droplets lie a deviation to either side of their mean.

    Each half lifts a top part of the larger bin's law into the upper target.
    """
    law, (mean, by_larger, _) = CubicLaw(*(field[..., larger] for field in middle.law)), cells
    ratio, gap = layout.diagonals["ratio"], layout.diagonals["gap"]
    reach, side = (
        _each(cells, middle, smaller) * ratio - gap - (1 - law.top),
        middle.deviation[:, smaller] * ratio,
    )
    (light, light_moment), (heavy, heavy_moment) = law.top_share(reach - side), law.top_share(reach + side)
    share, length = 0.5 * (light + heavy), np.minimum(np.maximum(reach, 0), law.span)
    depth = 0.5 * (law.span * (light_moment + heavy_moment) - side * (heavy - light))

    whole = np.maximum(_whole(cells, middle, larger, smaller), 1e-3)
    height = (law.top - law.centre) - depth / np.maximum(share, TINY)  # above the bin's mean
    upper = np.minimum(np.maximum(share * (whole + by_larger * height), 0), whole)
    lower, up_height = whole - upper, height + by_larger * single(1 / 12) * length * length
    down_height = (by_larger * law.variance - upper * up_height) / np.maximum(lower, 1e-6)
    partners = middle.partners[:, smaller]
    partners[..., 0] = 0.5 * np.maximum(partners[..., 0] - 1, 0)
    pairs = mean * partners * middle.exposure[:, larger]
    places = np.clip(law.centre + down_height, 0, 1), law.centre + up_height
    return Channels(np.stack([lower * pairs, upper * pairs]), np.stack(places))


def _limit(
    layout: Layout, middle: Middle, near: Reals, near_each: Reals, far: Reals, far_each: Reals, rain_bin: int
) -> tuple[Reals, Reals]:
    """Cuts the collisions down to the droplets that are left, by rising larger bin. Returns the losses."""
    available = middle.available.copy()
    lost, lost_mass = np.zeros((2, 2, *available.shape), available.dtype)
    for larger in np.flatnonzero(middle.exposure.any(axis=0)).tolist():
        reached, kind = min(len(layout.diagonals), larger + 1), int(larger >= rain_bin)
        left, (downs, ups) = available[:, larger::-1][:, :reached].copy(), near[:, :, larger, :reached]
        left[:, 0] = np.floor(0.5 * left[:, 0])
        both = np.minimum(ups + downs, left)
        ups[:] = np.minimum(ups, both)
        downs[:] = np.minimum(downs, left - ups)
        far[:, larger] = np.minimum(far[:, larger], available[:, : far.shape[2]])
        for bins, count, each in (
            (larger - np.arange(reached), both, near_each[:, larger, :reached]),
            (slice(far.shape[2]), far[:, larger], far_each[:, larger]),
        ):
            available[:, bins] -= count
            lost[kind][:, bins] += count
            lost_mass[kind][:, bins] += count * each
    return lost, lost_mass


def _sum_of_far(terms: Reals) -> Reals:
    """Apart for each place in a block, then over the places 4 apart, and last over those 4."""
    terms = terms.reshape(*terms.shape[:2], -1, BLOCK // 4, 4).swapaxes(2, 4)
    return ordered_sum(ordered_sum(ordered_sum(terms)))


def _by_jump(layout: Layout, terms: Reals) -> Reals:
    offsets = layout.diagonals["offset"]
    return np.stack(
        [
            ordered_sum(
                np.concatenate([terms[0][..., offsets == jump], terms[1][..., offsets == jump - 1]], axis=2)
            )
            for jump in range(layout.longest_jump + 1)
        ]
    )


def collide_pairs(
    layout: Layout, middle: Middle, words: BinWords | None, end: int, rain_bin: int
) -> PairSums:
    """Of the bins below `end`. Without words, the collisions are those that are expected."""
    real, larger = middle.before.dtype, np.arange(end)[:, None]
    differences, columns = np.arange(len(layout.diagonals)), np.arange(end + -end % BLOCK)[None]
    neighbours = np.maximum(larger - differences, 0)
    near_cells = np.where(larger >= differences, layout.near_cells[:, larger, neighbours], 0).astype(real)
    far_cells = np.pad(layout.far_cells[:, :end, :end], ((0, 0), (0, 0), (0, -end % BLOCK))).astype(real)

    near, places = expect_near(layout, middle, near_cells, larger, neighbours)
    far = far_cells[0] * middle.partners[:, columns] * middle.exposure[:, larger]
    far = np.maximum(far * _whole(far_cells, middle, larger, columns), 0)
    if words:
        near = poisson_like(
            near, np.stack([words.of_pairs(each, larger, neighbours) for each in (words.lower, words.upper)])
        )
        far = poisson_like(far, words.of_pairs(words.upper, larger, columns))
    near_each, far_each = _each(near_cells, middle, neighbours), _each(far_cells, middle, columns)
    losses = _limit(layout, middle, near, near_each, far, far_each, rain_bin)

    step = far_each * layout.unit_ratios[np.maximum(larger - columns, 0)]
    gain = far * step
    gains = [_sum_of_far(terms) for terms in (gain, gain * step, gain * far_cells[1])]
    jumps = [
        _by_jump(layout, terms)
        for terms in (near, near * places, near * (near_each * layout.diagonals["ratio"]))
    ]
    if layout.first_regular_bin:  # its own droplets merge without a jump
        gains[0][:, 0] = ordered_sum(jumps[2][1:, :, 0].T, gains[0][:, 0])
        for sums in jumps:
            sums[1:, :, 0] = 0
    beyond = (0, len(layout.widths) - end)
    return PairSums(
        *losses, *(np.pad(sums, [(0, 0)] * (sums.ndim - 1) + [beyond]) for sums in (*gains, *jumps))
    )
