"""Droplets as spheres of liquid water."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

WATER_DENSITY = 1000.0  # kg/m^3

# A size this close to a bin edge or to a formula's switch is on it: 40 * 1e-6 is not 40e-6, and a
# radius does not come back unchanged from its mass.
RADIUS_TOLERANCE = 1e-9
MASS_TOLERANCE = 3 * RADIUS_TOLERANCE

_MASS_PER_CUBED_RADIUS = 4 / 3 * math.pi * WATER_DENSITY


def mass_of_radius(radius: ArrayLike) -> Floats:
    """The mass in kg of a droplet whose radius is given in m."""
    size = np.asarray(radius, dtype=np.float64)
    # Products round alike on every processor, which NumPy's power function does not.
    return _MASS_PER_CUBED_RADIUS * (size * size * size)


def radius_of_mass(mass: ArrayLike) -> Floats:
    """The radius in m of a droplet whose mass is given in kg."""
    return np.cbrt(np.asarray(mass, dtype=np.float64) / _MASS_PER_CUBED_RADIUS)


def is_above(radius: Floats, switch: float) -> NDArray[np.bool_]:
    return radius > switch * (1 + RADIUS_TOLERANCE)


def is_below(radius: Floats, switch: float) -> NDArray[np.bool_]:
    return radius < switch * (1 - RADIUS_TOLERANCE)
