"""The law of the masses within a bin, as a leap takes it: a cubic that stands in for the exponential law.

It has the exponential's first four Legendre terms. The fifth is folded into the fourth, to get the density
right at the top, by which a steep tail advances. It spans Collins' interval for a few droplets, and at most
five times the mean's distance from the nearer edge, which keeps it gentle.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as single
from numpy.typing import NDArray

# In the precision of the rates. A constant that is written `single` is that in either precision.
Reals = NDArray[np.floating]
TINY = 1e-30


class CubicLaw(NamedTuple):
    """Lengths are in widths of the bin."""

    centre: Reals
    variance: Reals
    top: Reals
    span: Reals
    per_span: Reals
    # The share within a part of the span from its top, by powers of that part from the first.
    density: Reals

    def top_share(self, length: Reals) -> tuple[Reals, Reals]:
        """The share of droplets within this length of the top, and that times their mean depth in spans."""
        part = np.clip(length * self.per_span, 0, 1)
        first, second, square = self.density[0], part * self.density[1], part * part
        third, fourth = square * self.density[2], square * (part * self.density[3])
        return (
            part * ((first + second) + (third + fourth)),
            square * ((0.5 * first + single(2 / 3) * second) + (0.75 * third + single(0.8) * fourth)),
        )


def fit_cubic(count: Reals, position: Reals) -> CubicLaw:
    centre, rest = np.clip(position, 1e-6, 1 - 1e-6), np.clip(count - 1, 1e-6, 4)
    down, up = np.minimum(centre, rest * (1 - centre)), np.minimum(1 - centre, rest * centre)
    span = down + up
    per_span = 1 / span
    skew = np.clip((down - up) * per_span, -0.6, 0.6)
    square = skew * skew
    first, second = 3 * skew, square * (3 + single(1.2) * square)
    third = square * (
        skew * (single(1.8) + single(1.85) * square) + square * (single(0.66) + single(1.2) * square)
    )
    variance = span * span * (single(1 / 12) + square * (single(0.04) * square - single(0.15)))
    density = [
        1 + first + second + third,
        -(first + 3 * second + 6 * third),
        2 * second + 10 * third,
        -5 * third,
    ]
    return CubicLaw(centre, variance, centre + up, span, per_span, np.stack(density))
