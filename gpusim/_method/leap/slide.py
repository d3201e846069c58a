"""Slides each bin's law up by its many small gains, and moves the droplets that pass its top into the next.

A share of the droplets, the *hit*, gain one *stride* each, and the others nothing. That has the true mean and
variance of their gains, and is stable up to a whole bin in a step.

Given a bin's count and mass, chance still decides how many of its droplets lie near the top, and just where.
Both are drawn with the variance that is left. Without the second, the rain bins of huge boxes vary a seventh
too little.
"""

import numpy as np
from numpy import float32 as single

from gpusim._method.leap.box import LeapingBox, moved_up
from gpusim._method.leap.counts import SIXTH, BinWords, chance_of, whole_count
from gpusim._method.leap.cubic_law import TINY, CubicLaw, Reals, fit_cubic
from gpusim._method.leap.pairs import PairSums
from gpusim._method.leap.trends import Changes, renew_trends
from gpusim.physics._water import Floats

_LEAST_SIZE = 1e-12  # in units of the collecting bin. Far below it, the squares of sizes underflow


def _draw_sliders(
    now: Reals, law: CubicLaw, share: Reals, height: Reals, chance: Reals, words: BinWords
) -> tuple[Reals, Reals]:
    """Their number, and how far the sum of their places is from what that leads one to expect.

    A `share` of the bin lies within reach of its top, at a mean `height` above its centre. Each droplet has
    this `chance` to be among them and be hit.
    """
    weight, mean = chance / law.variance, now * chance
    freedom, small = np.maximum(1 - share - weight * height * height, 0), np.minimum(mean, 1)
    variance = mean * freedom
    twos = np.maximum(0.5 * (variance - mean + small * small), 0)
    sliders = whole_count(mean, np.maximum(variance, SIXTH), twos, words.larger)

    depth = (law.top - law.centre) - height
    spread = np.minimum(single(1 / 3) * depth * depth, law.variance)  # the variance of one's place
    tie = weight * spread
    # The more there are, the lower they lie.
    slope = np.clip(tie * height / np.maximum(freedom, 1e-3), 0, 0.5)
    deviation = np.sqrt(np.maximum(spread * (1 - tie) - slope * tie * height, 0) * sliders)
    return sliders, np.copysign(deviation, chance_of(words.multiplier, now)) - slope * (sliders - mean)


def slide(
    box: LeapingBox, sums: PairSums, pending: Floats, changes: Changes, words: BinWords
) -> tuple[Floats, Floats]:
    """Also renews the trends. Returns the droplets and the mass that left each bin."""
    layout, now = box.layout, box.counts.astype(box.real)
    widths = (pending * (1 / layout.widths)).astype(box.real)
    # Where most gains came with jumping droplets, they count as even: the bin's own are those of a lucky few.
    per_drop, per_gain = 1 / np.maximum(now, 1), 1 / np.maximum(np.maximum(sums.gain, 0.5 * widths), TINY)
    law, each, tilt = fit_cubic(now, box.places() * per_drop), widths * per_drop, sums.gain_tilt * per_gain
    size = np.maximum(sums.gain_size * per_gain, _LEAST_SIZE) * (1 - per_drop)
    # Hits are less skewed than the true gains. On a sloping law, a little more variance carries as many over
    # the top.
    stride = each + size * np.clip(1 + (2 - 4 * law.centre) * (each + single(0.4) * size), 0.5, 1.5)
    hit = each / np.maximum(stride, TINY)
    # The kernel rises through the bin by its `tilt`.
    reach = stride * (1 + hit * tilt * (1 - per_drop) * (np.maximum(1 - stride, 0) - law.centre))
    share, moment = law.top_share(reach - (1 - law.top))
    height = (law.top - law.centre) - law.span * moment / np.maximum(share, TINY)
    chance = np.clip(hit * share * (1 + (1 - hit) * tilt * height), 0, 1)
    sliders, noise = _draw_sliders(now, law, share, height, chance, words)

    box.masses += pending
    moved = np.minimum(sliders, np.floor(box.counts))
    places = moved * (law.centre + height + stride * (1 + hit * tilt * height)) + noise
    mass = box.take(moved, moved * layout.edges[:-1] + places * layout.widths)
    box.counts += moved_up(moved, 1)
    box.masses += moved_up(mass, 1)

    # A drop that has grown grows faster.
    growth = changes.growth * (1 + single(5 / 6) * tilt * np.minimum(each, 1))
    leaving = growth * (moved.astype(box.real) / np.maximum(now, 1))
    renew_trends(box, changes, now, growth - leaving + moved_up(leaving, 1) * layout.unit_ratios[1])
    return moved, mass


def accreted_by_sliders(
    box: LeapingBox, sums: PairSums, slid: tuple[Floats, Floats], rain_bin: int
) -> tuple[Floats, Floats]:
    """The droplets and the mass that those which slid into the rain collected once they were raindrops.

    As they crossed its edge, they overshot it by half of a collected droplet.
    """
    last = rain_bin - 1  # without any cloud, that is the last bin, which is empty
    unit = box.layout.units[last]
    size = sums.gain_size[:, last] / np.maximum(sums.gain[:, last], TINY) * unit
    excess = slid[1][:, last] - slid[0][:, last] * (box.layout.edges[rain_bin] + 0.5 * size)
    is_some = (size >= _LEAST_SIZE * unit) & (excess >= 0.5 * size)
    excess = np.where(is_some, excess, 0)
    return np.floor(excess / np.where(is_some, size, 1) + 0.5), excess
