"""The exponential law of the masses within a bin.

A droplet lies in Collins' feasible interval: wherever it leaves the other droplets of its bin a mass that
they can have. Its density there is the exponential that has the bin's mean.
"""

from typing import NamedTuple

import numpy as np

from gpusim._method.functions import divided, exponential
from gpusim.physics._water import Floats

NEAR_EDGE = 1e-9
_SERIES_BELOW = 0.25


class UnitExponential(NamedTuple):
    """Of the density exp(-slope z) on [0, 1]."""

    mean: Floats
    variance: Floats
    least_density: Floats


def unit_exponential(slope: Floats) -> UnitExponential:
    square = slope * slope
    mean = 0.5 - slope * (1 / 12 - square * (1 / 720 - square * (1 / 30240)))
    variance = 1 / 12 - square * (1 / 240 - square * (1 / 6048))

    is_steep, steep = slope >= _SERIES_BELOW, np.maximum(slope, _SERIES_BELOW)
    decay = exponential(-steep)
    shared = 1 / (steep * (1 - decay))
    inverse, odds = shared * (1 - decay), shared * steep * decay
    return UnitExponential(
        np.where(is_steep, inverse - odds, mean),
        np.where(is_steep, inverse * inverse - odds * (1 + odds), variance),
        np.where(is_steep, steep * odds, 1 - slope * mean),
    )


def slope_with_mean(mean: Floats) -> tuple[Floats, UnitExponential]:
    """For a mean up to a half. The first guess is good to 5%, and two of Newton's steps finish it."""
    lean = 1 - 2 * mean
    slope = lean * (3 - lean * lean) / (2 * mean * (1 - mean))
    shape = unit_exponential(slope)
    for _ in range(2):
        slope = np.maximum(slope + (shape.mean - mean) / shape.variance, 0)
        shape = unit_exponential(slope)
    return slope, shape


class BinLaw(NamedTuple):
    """Lengths are in widths of the bin. The density grows by exp(slope) for each width down from the top."""

    mean: Floats
    deviation: Floats
    headroom: Floats  # from the top of the bin to the top of the interval
    width: Floats  # of the interval
    slope: Floats
    top_density: Floats
    peak_density: Floats


def fit_law(lower: Floats, upper: Floats, counts: Floats, masses: Floats) -> BinLaw:
    position = (divided(masses, counts) - lower) * (1 / (upper - lower))
    mean = np.clip(position, NEAR_EDGE, 1 - NEAR_EDGE)
    above, rest = 1 - mean, np.maximum(counts - 1, NEAR_EDGE)
    down, up = np.minimum(mean, rest * above), np.minimum(above, rest * mean)
    width = down + up
    per_width = 1 / width
    slope, shape = slope_with_mean(np.minimum(down, up) * per_width)
    least, steepness, leans_down = shape.least_density * per_width, slope * per_width, down < up
    return BinLaw(
        mean,
        width * np.sqrt(shape.variance),
        above - up,
        width,
        np.where(leans_down, steepness, -steepness),
        np.where(leans_down, least, least + steepness),
        least + steepness,
    )


def top_part(law: BinLaw, length: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The integrals of v^n / n! for n up to 3 over the top `length` of a law, with v above the cut.

    Each follows from its neighbour, downwards by a series where the part is nearly flat, and else upwards.
    """
    rise, flat = law.slope * length, law.top_density * length
    flat_1 = flat * length
    flat_2 = flat_1 * length
    series_3 = 1 / 24 + rise * (1 / 120 + rise * (1 / 720 + rise * (1 / 5040)))
    series_2 = 1 / 6 + rise * series_3
    series_1 = 0.5 + rise * series_2
    part = (flat * (1 + rise * series_1), flat_1 * series_1, flat_2 * series_2, flat_2 * length * series_3)

    steep = np.abs(rise) > 1
    slope, width, top, peak, cut = (
        np.broadcast_to(each, steep.shape)[steep]
        for each in (law.slope, law.width, law.top_density, law.peak_density, length)
    )
    integral = peak * exponential(-np.abs(slope) * np.where(slope > 0, width - cut, cut))
    for moment, of_flat in zip(
        part, (top, flat[steep], 0.5 * flat_1[steep], 1 / 6 * flat_2[steep]), strict=True
    ):
        moment[steep] = integral = (integral - of_flat) * (1 / slope)
    return part
