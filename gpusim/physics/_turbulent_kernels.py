"""Kernels for droplets in turbulent air."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from gpusim.physics._air import REFERENCE_AIR, Air
from gpusim.physics._arguments import argument_in_si
from gpusim.physics._efficiency import hall_efficiency, turbulent_enhancement
from gpusim.physics._fall_speed import GRAVITY, fall_speed
from gpusim.physics._gravitational import hall
from gpusim.physics._turbulence import DISSIPATION_RANGE, Turbulence
from gpusim.physics._water import Floats, radius_of_mass

_SMALLEST_RADIUS = 1e-20  # m; gives a droplet of no mass a size and a speed to divide by

Exponentials = tuple[tuple[float, float], tuple[float, float]]  # each one's weight and scale


def saffman_turner(x: ArrayLike, y: ArrayLike, dissipation: float, air: Air = REFERENCE_AIR) -> Floats:
    """Saffman & Turner's (1956) kernel for turbulent shear alone, in m^3/s, for masses in kg.

    It is sqrt(8 pi eps / (15 nu)) (R + r)^3, with the dissipation rate eps in m^2/s^3. Droplets follow
    the air, and do not fall.
    """
    rate = argument_in_si("collisions.dissipation", dissipation, DISSIPATION_RANGE)
    shear = math.sqrt(8 * math.pi * rate * air.density / (15 * air.viscosity))
    return shear * (radius_of_mass(x) + radius_of_mass(y)) ** 3


def ayala(
    x: ArrayLike,
    y: ArrayLike,
    dissipation: float,
    *,
    rms_velocity: float | None = None,
    reynolds_number: float | None = None,
    enhancement: bool = True,
    air: Air = REFERENCE_AIR,
) -> Floats:
    """The kernel of Ayala et al. (2008) for droplets that fall through turbulence: m^3/s, for masses in kg.

    As implemented in PALM, with Hall's efficiencies. ``dissipation`` is in m^2/s^3, and at zero this is
    ``hall``. Give at most one of ``rms_velocity``, in m/s, and the Taylor-microscale ``reynolds_number``,
    which must be above 60. The default velocity is 2.02 (dissipation / 0.04)^(1/3). ``enhancement``
    multiplies the efficiencies by the factors of Wang & Grabowski (2009).
    """
    flow = Turbulence(dissipation, rms_velocity, reynolds_number, air)
    if flow.dissipation == 0:
        return hall(x, y, air)
    radius_x, radius_y = (np.maximum(radius_of_mass(mass), _SMALLEST_RADIUS) for mass in (x, y))
    speed_x, speed_y = fall_speed(radius_x, air), fall_speed(radius_y, air)
    # The larger drop is not always the faster one.
    fast, slow = np.maximum(speed_x, speed_y), np.minimum(speed_x, speed_y)
    collector, collected = np.maximum(radius_x, radius_y), np.minimum(radius_x, radius_y)
    distance = radius_x + radius_y

    own_variances = _covariance(speed_x, speed_x, flow) + _covariance(speed_y, speed_y, flow)
    shared = 2 * _covariance(fast, slow, flow)
    # The part lost over the distance is kept apart, since for small droplets it is below the rest's rounding.
    lost = -sum(weight * np.expm1(-distance / length) for weight, length in _correlation_in_space(flow))
    variance = np.maximum(own_variances - shared + shared * lost, 0)
    radial_speed = np.sqrt(2 * variance / np.pi + (fast - slow) ** 2 / 4)

    efficiency = hall_efficiency(collector, collected)
    if enhancement:
        efficiency = efficiency * turbulent_enhancement(collector, collected, flow.dissipation)
    return 2 * np.pi * distance**2 * radial_speed * _clustering(fast, slow, distance, flow) * efficiency


def ayala_remark(
    dissipation: float,
    *,
    rms_velocity: float | None = None,
    reynolds_number: float | None = None,
    enhancement: bool = True,
    air: Air = REFERENCE_AIR,
) -> str:
    flow = Turbulence(dissipation, rms_velocity, reynolds_number, air)
    if flow.dissipation == 0:
        return "With no dissipation the air is still, and the kernel is hall."
    return (
        f"The turbulence has a Taylor-microscale Reynolds number of {flow.reynolds_number:,.0f} "
        f"and an rms velocity of {flow.rms_velocity:.3g} m/s."
    )


def _two_exponentials(shape: float, scale: float) -> Exponentials:
    root = math.sqrt(1 - 2 * shape)
    rest = 2 * shape / (1 + root)  # 1 - root, which would cancel at a high Reynolds number
    return ((1 + root) / (2 * root), scale * (1 + root) / 2), (-rest / (2 * root), scale * rest / 2)


def _correlation_in_time(flow: Turbulence) -> Exponentials:
    shape = 2 * math.sqrt(15) / (flow.acceleration_variance * flow.reynolds_number)
    return _two_exponentials(shape, flow.rms_velocity**2 / flow.dissipation)


def _correlation_in_space(flow: Turbulence) -> Exponentials:
    return _two_exponentials(1800 / flow.reynolds_number**2, flow.rms_velocity**3 / (2 * flow.dissipation))


def _covariance(fast: Floats, slow: Floats, flow: Turbulence) -> Floats:
    """Of the turbulent velocities of two droplets in one place, given their fall speeds."""
    fast_rate, slow_rate = GRAVITY / fast, GRAVITY / slow  # the inverses of their response times
    ratio = slow / fast
    total: Floats = np.zeros_like(ratio)
    for (time_weight, time), (space_weight, length) in itertools.product(
        _correlation_in_time(flow), _correlation_in_space(flow)
    ):
        crossing = (fast / length, (fast - slow) / length, np.zeros(()), slow / length)
        decay = (
            crossing[0] + fast_rate + 1 / time,
            crossing[1] + fast_rate + slow_rate,
            ratio * fast_rate + slow_rate + (1 - ratio) / time,
            crossing[3] + slow_rate + 1 / time,
        )
        for k, share in enumerate((np.ones(()), 1 - ratio, ratio)):
            settling = 1 - (crossing[k] / decay[k] + crossing[k + 1] / decay[k + 1]) / 2
            total = total + time_weight * space_weight * share * settling / (decay[k] * decay[k + 1])
    return flow.rms_velocity**2 * fast_rate * slow_rate * total


def _clustering(fast: Floats, slow: Floats, distance: Floats, flow: Turbulence) -> Floats:
    """The radial distribution function at contact: how much likelier a pair is than by chance."""
    time, length, reynolds = flow.kolmogorov_time, flow.kolmogorov_length, flow.reynolds_number
    stokes = fast / (GRAVITY * time)
    gravity = GRAVITY * time**2 / length
    fit = np.maximum((((-0.1988 * stokes + 1.5275) * stokes - 4.2942) * stokes + 5.3406) * stokes, 0)
    power = fit / gravity ** (0.1886 * math.exp(20.306 / reynolds))
    mixing = math.sqrt((flow.acceleration_variance + math.pi * gravity**2 / 8) / reynolds)
    core = 20.115 * length**2 * (fast - slow) / (GRAVITY * time) * mixing
    return np.maximum(((length**2 + core) / (distance**2 + core)) ** (power / 2), 1)
