"""Kernels for droplets that collide because they fall at different speeds."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from gpusim.physics._air import REFERENCE_AIR, Air
from gpusim.physics._efficiency import hall_efficiency, long_efficiency
from gpusim.physics._fall_speed import fall_speed
from gpusim.physics._water import Floats, radius_of_mass


def gravitational(
    x: ArrayLike,
    y: ArrayLike,
    efficiency: Callable[[Floats, Floats], ArrayLike] | float,
    air: Air = REFERENCE_AIR,
) -> Floats:
    """The kernel pi (R + r)^2 E(R, r) |v(R) - v(r)| in m^3/s, for masses x and y in kg.

    ``efficiency`` is a number, or a function of two arrays of radii in m: the larger R, then the
    smaller r. The speeds v are those of ``fall_speed``.
    """
    # Radii and speeds are found before broadcasting: for a table of pairs, once for each size.
    radius_x, radius_y = radius_of_mass(x), radius_of_mass(y)
    closing_speed = np.abs(fall_speed(radius_x, air) - fall_speed(radius_y, air))
    swept = np.pi * (radius_x + radius_y) ** 2 * closing_speed
    if not callable(efficiency):
        return swept * efficiency
    return swept * np.asarray(efficiency(np.maximum(radius_x, radius_y), np.minimum(radius_x, radius_y)))


def geometric(x: ArrayLike, y: ArrayLike, air: Air = REFERENCE_AIR) -> Floats:
    """The gravitational kernel with an efficiency of 1, in m^3/s, for masses in kg."""
    return gravitational(x, y, 1.0, air)


def hall(x: ArrayLike, y: ArrayLike, air: Air = REFERENCE_AIR) -> Floats:
    """The gravitational kernel with Hall's (1980) efficiencies, in m^3/s, for masses in kg.

    The table is Bott's (1998) extension, as implemented in coad1d, PartMC and SCALE-SDM. Collectors
    below 6 um use the 6 um row. Those above 300 um use the 300 um row, capped at 1.
    """
    return gravitational(x, y, hall_efficiency, air)


def long(x: ArrayLike, y: ArrayLike, air: Air = REFERENCE_AIR) -> Floats:
    """The gravitational kernel with Long's (1974) efficiency, in m^3/s, for masses in kg.

    As implemented in Bott's coad1d: with radii in um, E = 4.5e-4 R^2 (1 - 3 / (max(r, 3) + 0.01))
    up to R = 50, and 1 above.
    """
    return gravitational(x, y, long_efficiency, air)
