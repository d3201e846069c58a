"""The middle of a step, at which its rates are taken.

It is extrapolated from the *trends*, which are the changes of the last step. Those include its chance, so
what a lucky collision did not yet do in its own step, it does in the next.
"""

from typing import NamedTuple

import numpy as np

from gpusim._method.functions import divided, ordered_sum
from gpusim._method.leap.box import LeapingBox
from gpusim._method.leap.cubic_law import CubicLaw, Reals, fit_cubic
from gpusim.physics._water import Floats

_MOST_EXPOSURE = 1e19  # so that no product overflows


class Middle(NamedTuple):
    """As [member, bin]. Masses are in units of the bin."""

    before: Reals  # the count at the start
    available: Reals  # its whole part
    partners: Reals  # the count at the middle
    exposure: Reals  # that, times the step and the bin's largest rate
    law: CubicLaw
    lean: Reals  # of the mean from the bin's middle, with what the droplets have gained by then
    size: Reals  # the mean mass
    spread: Reals  # its covariance with the place in the bin
    deviation: Reals


def predict(box: LeapingBox, water: Floats, length: Floats, fraction: Floats) -> Middle:
    """After `fraction` times the trends. No count is more than halved or doubled."""
    layout, real = box.layout, box.real
    (count_trend, mass_trend, growth_trend), part = box.trends.astype(real), fraction.astype(real)[:, None]
    edge, width = layout.edges_in_units.astype(real), layout.widths_in_units.astype(real)
    before, available = box.counts.astype(real), np.floor(box.counts).astype(real)
    per_drop = 1 / np.maximum(before, 1)
    position, hoped = box.places() * per_drop, 1 + part * count_trend
    size, factor, growth = edge + width * position, np.clip(hoped, 0.5, 2), part * growth_trend
    mass = np.where(factor == hoped, part * mass_trend, (factor - 1) * size)
    shift = np.where(factor == hoped, mass - part * count_trend * size, 0)
    partners = np.where(available > 0, before * factor, 0)

    # The trends do not quite conserve water, so the rates make amends.
    excess = ordered_sum(layout.units * (before * mass + growth))
    amends = (1 / np.clip(1 + divided(excess, water), 0.5, 2)).astype(real)[:, None]
    with np.errstate(over="ignore"):
        exposure = (
            np.minimum(length[:, None] * layout.largest_rates, _MOST_EXPOSURE).astype(real)
            * partners
            * amends
        )
    law, ahead = (
        fit_cubic(before, position + shift / (width * factor)),
        np.clip(growth * per_drop / width, 0, 1),
    )
    # A lone drop that is collected gives just what it has, and hands on its gains.
    size = edge + width * (law.centre + np.where(before >= 2, ahead, 0))
    return Middle(
        before,
        available,
        partners,
        np.minimum(exposure, _MOST_EXPOSURE),
        law,
        law.centre + ahead - 0.5,
        size,
        width * law.variance,
        width * np.sqrt(law.variance),
    )
