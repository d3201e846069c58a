"""Kernels that are polynomials in the two masses."""

import numpy as np
from numpy.typing import ArrayLike

from gpusim.physics._water import WATER_DENSITY, Floats, is_below, radius_of_mass

SHIMA_COEFFICIENT = 1500.0  # 1/s


def constant(x: ArrayLike, y: ArrayLike, coefficient: float) -> Floats:
    """The kernel that is ``coefficient``, in m^3/s, for all masses."""
    return np.full(np.broadcast_shapes(np.shape(x), np.shape(y)), coefficient, dtype=np.float64)[()]


def golovin(x: ArrayLike, y: ArrayLike, coefficient: float = SHIMA_COEFFICIENT) -> Floats:
    """Golovin's (1963) additive kernel in m^3/s, for masses x and y in kg.

    It is ``coefficient``, in 1/s, times the volume of the two droplets, as implemented in PySDM. The default
    coefficient is that of Shima et al. (2009).
    """
    return coefficient / WATER_DENSITY * np.add(x, y, dtype=np.float64)


def product(x: ArrayLike, y: ArrayLike, coefficient: float) -> Floats:
    """The kernel c x y in m^3/s, for masses x and y in kg and a ``coefficient`` c in m^3 kg^-2 s^-1."""
    return coefficient * np.multiply(x, y, dtype=np.float64)


def long_polynomial(x: ArrayLike, y: ArrayLike) -> Floats:
    """Long's (1974) polynomial fit to the gravitational kernel, in m^3/s, for masses in kg.

    It is 9.44e9 (x^2 + y^2) while both radii are below 50 um, and 5.78 (x + y) from there on.
    """
    x, y = np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64)
    both_small = is_below(radius_of_mass(x), 50e-6) & is_below(radius_of_mass(y), 50e-6)
    return np.where(both_small, 9.44e9 * (x * x + y * y), 5.78 * (x + y))[()]
