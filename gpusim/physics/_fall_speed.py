"""Terminal fall speed in Beard's three regimes."""

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from gpusim.physics._air import REFERENCE_AIR, Air
from gpusim.physics._water import WATER_DENSITY, Floats, is_above

GRAVITY = 9.80665  # m/s^2

_LARGEST_STOKES_RADIUS = 10e-6
_LARGEST_SPHERE_RADIUS = 535e-6
_LARGEST_STABLE_RADIUS = 3.5e-3

_SPHERE_FIT = (-3.18657, 0.992696, -1.53193e-3, -9.87059e-4, -5.78878e-4, 8.55176e-5, -3.27815e-6)
_FLATTENED_FIT = (-5.00015, 5.23778, -2.04914, 0.475294, -5.42819e-2, 2.38449e-3)


def fall_speed(radius: ArrayLike, air: Air = REFERENCE_AIR) -> Floats:
    """The terminal speed in m/s of a water drop whose radius is given in m.

    Beard (1976), as implemented in Bott's coad1d. Drops above 3.5 mm fall as fast as those of 3.5 mm.
    The speed is not monotonic: it steps down by 0.27% at 10 um, and peaks near 3 mm.
    """
    size = np.asarray(radius, dtype=np.float64)
    is_flattened = is_above(size, _LARGEST_SPHERE_RADIUS)
    is_sphere = is_above(size, _LARGEST_STOKES_RADIUS) & ~is_flattened
    regimes = [_sphere_speed, _flattened_speed, _stokes_speed]
    return np.piecewise(size, [is_sphere, is_flattened], regimes, air)[()]


def _buoyant_weight_per_volume(air: Air) -> float:
    return (WATER_DENSITY - air.density) * GRAVITY


def _slip_length(air: Air) -> float:
    return 1.257 * air.mean_free_path


def _speed_at(reynolds_number: Floats, radius: Floats, air: Air) -> Floats:
    return air.viscosity * reynolds_number / (2 * air.density * radius)


def _stokes_speed(radius: Floats, air: Air) -> Floats:
    return 2 * _buoyant_weight_per_volume(air) * radius * (radius + _slip_length(air)) / (9 * air.viscosity)


def _sphere_speed(radius: Floats, air: Air) -> Floats:
    davies_number = 32 * radius**3 * air.density * _buoyant_weight_per_volume(air) / (3 * air.viscosity**2)
    slip_correction = 1 + _slip_length(air) / radius
    return _speed_at(slip_correction * np.exp(polyval(np.log(davies_number), _SPHERE_FIT)), radius, air)


def _flattened_speed(radius: Floats, air: Air) -> Floats:
    radius = np.minimum(radius, _LARGEST_STABLE_RADIUS)
    weight = _buoyant_weight_per_volume(air)
    bond_number = 16 * weight * radius**2 / (3 * air.surface_tension)
    property_root = (air.surface_tension**3 * air.density**2 / (air.viscosity**4 * weight)) ** (1 / 6)
    fit = polyval(np.log(bond_number * property_root), _FLATTENED_FIT)
    return _speed_at(property_root * np.exp(fit), radius, air)
