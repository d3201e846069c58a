"""The removal laws: where in its bin the mass of a droplet lies."""

from functools import cache
from typing import assert_never

import numpy as np

from gpusim._case.schema import RemovalLaw
from gpusim._method.bin_law import slope_with_mean
from gpusim._method.functions import divided, exponential, interpolated, logarithm, ordered_sum
from gpusim.physics._water import Floats

ROUNDING_ALLOWANCE = 1e-12
QUANTILE_ROWS, QUANTILE_STEPS = 16, 256


def droplet_mass(
    law: RemovalLaw, lower: Floats, upper: Floats, mean: Floats, rest: Floats, offset: Floats
) -> Floats:
    """The droplet at `offset`, uniform from -1 to 1, of a bin that keeps `rest` droplets without it."""
    to_nearer_edge = np.minimum(mean - lower, upper - mean)
    match law:
        case "clamped":
            return mean + to_nearer_edge * (np.minimum(1.0, rest) * offset)
        case "unclamped":
            return mean + to_nearer_edge * ((rest > 0) * offset)
        case "mean":
            return mean
        case "exponential":
            return _exponential_droplet(lower, upper, mean, rest, offset)
    assert_never(law)


@cache
def quantile_table() -> Floats:
    """Quantiles of the exponential law on [0, 1], with a row for each mean from 0 to a half, and a spare one.

    Interpolating between them keeps the mean to rounding, and the variance within 1%.
    """
    means = np.arange(QUANTILE_ROWS + 1) / (2 * QUANTILE_ROWS)
    levels = np.arange(QUANTILE_STEPS + 1) / QUANTILE_STEPS
    slopes = slope_with_mean(means[1:-1])[0][:, None]
    table = np.zeros((QUANTILE_ROWS + 2, QUANTILE_STEPS + 1))
    table[1:-2, :-1] = -logarithm(1 - levels[:-1] * (1 - exponential(-slopes))) / slopes
    table[-2:] = levels
    # A straight last segment cannot follow the tail, so it ends where it makes the mean right.
    table[1:-2, -1] = 2 * (QUANTILE_STEPS * means[1:-1] - ordered_sum(table[1:-2]))
    return table


def _exponential_droplet(lower: Floats, upper: Floats, mean: Floats, rest: Floats, offset: Floats) -> Floats:
    """A draw from the law of bin_law.py."""
    below, above = np.maximum(mean - lower, 0), np.maximum(upper - mean, 0)
    down, up = np.minimum(below, rest * above), np.minimum(above, rest * below)
    width, nearer = down + up, np.minimum(down, up)
    row = np.clip(divided(nearer, width) * (2 * QUANTILE_ROWS), 0, QUANTILE_ROWS)
    column = (offset + 1) * (QUANTILE_STEPS / 2)
    table, first, left = quantile_table(), row.astype(np.intp), column.astype(np.intp)
    rows = (
        interpolated(table[each, left], table[each, left + 1], column - left) for each in (first, first + 1)
    )
    inward = width * interpolated(next(rows), next(rows), row - first) - nearer
    return mean + np.where(down < up, inward, -inward)
