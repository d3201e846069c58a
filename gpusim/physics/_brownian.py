"""The kernel for droplets that collide by thermal motion."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpusim.physics._air import REFERENCE_AIR, Air
from gpusim.physics._water import Floats, radius_of_mass

_BOLTZMANN_CONSTANT = 1.380649e-23  # J/K


class _Motion(NamedTuple):
    diameter: Floats
    diffusivity: Floats
    thermal_speed: Floats
    free_flight: Floats  # Fuchs' g: the depth of the shell in which a droplet flies straight


def brownian(x: ArrayLike, y: ArrayLike, air: Air = REFERENCE_AIR) -> Floats:
    """The Brownian kernel in m^3/s, for masses in kg.

    Fuchs' (1964) interpolation between the free-molecular and the continuum regime.
    """
    first, second = _motion(x, air), _motion(y, air)
    diameter = first.diameter + second.diameter
    diffusivity = first.diffusivity + second.diffusivity
    speed = np.hypot(first.thermal_speed, second.thermal_speed)
    free_flight = np.hypot(first.free_flight, second.free_flight)
    resistance = diameter / (diameter + 2 * free_flight) + 8 * diffusivity / (speed * diameter)
    return 2 * np.pi * diffusivity * diameter / resistance


def _motion(mass: ArrayLike, air: Air) -> _Motion:
    diameter = 2 * radius_of_mass(mass)
    thermal_energy = _BOLTZMANN_CONSTANT * air.temperature
    knudsen_number = 2 * air.mean_free_path / diameter
    slip_correction = 1 + knudsen_number * (1.257 + 0.4 * np.exp(-1.1 / knudsen_number))
    diffusivity = thermal_energy * slip_correction / (3 * np.pi * air.viscosity * diameter)
    speed = np.sqrt(8 * thermal_energy / (np.pi * np.asarray(mass, dtype=np.float64)))
    # ((d + l)^3 - (d^2 + l^2)^1.5) / 3dl - d, in terms of l / d: as it stands it cancels for large drops.
    path = 8 * diffusivity / (np.pi * speed * diameter)
    free_flight = diameter * (path + path**2 / 3 - np.expm1(1.5 * np.log1p(path**2)) / (3 * path))
    return _Motion(diameter, diffusivity, speed, free_flight)
