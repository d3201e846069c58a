"""Functions made from + - * / alone, because NumPy's own differ in the last bit between processors."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpusim.physics._water import Floats


def twice_atanh(value: Floats) -> Floats:
    """By its series, which is good to rounding up to 0.17."""
    square = value * value
    series: Floats = np.full_like(square, 2 / 19)
    for odd in range(17, 0, -2):
        series = series * square + 2 / odd
    return value * series


def logarithm(value: Floats) -> Floats:
    """2 atanh((m - 1) / (m + 1)) of the mantissa m."""
    mantissa, exponent = np.frexp(value)
    low = mantissa < np.sqrt(0.5)
    mantissa = np.where(low, 2 * mantissa, mantissa)
    return (exponent - low) * 0.6931471805599453 + twice_atanh((mantissa - 1) / (mantissa + 1))


def exponential(value: Floats) -> Floats:
    """For values up to 300. It is held below -300, so that products with it remain normal numbers."""
    limited = np.maximum(value, -300.0)
    doublings = np.rint(limited * 1.4426950408889634)
    rest = limited - doublings * 0.6931471805599453
    square, series = rest * rest, np.zeros_like(rest)
    for power in range(10, -1, -2):
        series = series * square + (1 / math.factorial(power) + rest * (1 / math.factorial(power + 1)))
    return np.ldexp(series, doublings.astype(np.int32))


def divided(dividend: ArrayLike, divisor: ArrayLike) -> Floats:
    """For a divisor that is not negative, and is zero only if the dividend is."""
    return np.divide(dividend, np.maximum(divisor, 1e-300))


def interpolated(low: Floats, high: Floats, fraction: Floats) -> Floats:
    return low + (high - low) * fraction


def ordered_sum(terms: NDArray, start: ArrayLike = False) -> NDArray:
    """Along the last axis, in their own type and one at a time, which NumPy's own sum does not promise."""
    # False is the zero that widens no type.
    first = np.broadcast_to(start, terms.shape[:-1])[..., None]
    return np.cumsum(np.concatenate([first, terms], axis=-1), axis=-1)[..., -1]
