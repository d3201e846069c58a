"""The strength and the scales of turbulence in a cloud."""

import math
from dataclasses import dataclass

from gpusim._errors import InputError
from gpusim._input import units
from gpusim._input.validators import Bounded
from gpusim.physics._air import REFERENCE_AIR, Air
from gpusim.physics._arguments import argument_in_si

# The upper limit catches a rate typed in cm^2/s^3 with no unit.
DISSIPATION_RANGE = Bounded(
    units.Kind("a dissipation rate", (2, 0, -3, 0), "m^2/s^3", "cm^2/s^3"), 1e-12, 10, zero_allowed=True
)
RMS_VELOCITY_RANGE = Bounded(units.Kind("a speed", (1, 0, -1, 0), "m/s", "cm/s"), most=50, zero_allowed=True)
REYNOLDS_NUMBER_RANGE = Bounded(units.NUMBER, most=1e9, zero_allowed=True)

# Below this, the model of the velocity's correlation in space takes the root of a negative number.
_LEAST_REYNOLDS_NUMBER = 60.0


@dataclass(frozen=True, init=False)
class Turbulence:
    """Isotropic turbulence, in SI units. In still air, every field but the viscosity is zero.

    The rms velocity and the Reynolds number each follow from the other. With neither given, the
    velocity is 2.02 m/s at a dissipation rate of 0.04 m^2/s^3, and grows as that rate's cube root.
    """

    dissipation: float
    rms_velocity: float
    reynolds_number: float  # on the Taylor microscale
    kinematic_viscosity: float

    def __init__(
        self,
        dissipation: float,
        rms_velocity: float | None = None,
        reynolds_number: float | None = None,
        air: Air = REFERENCE_AIR,
    ) -> None:
        if rms_velocity is not None and reynolds_number is not None:
            raise InputError("Give only one of collisions.rms_velocity and collisions.reynolds_number.")
        rate = argument_in_si("collisions.dissipation", dissipation, DISSIPATION_RANGE)
        viscosity = air.viscosity / air.density
        velocity_scale = (viscosity * rate / 15) ** 0.25  # the rms velocity at a Reynolds number of 1
        if reynolds_number is not None:
            reynolds = argument_in_si("collisions.reynolds_number", reynolds_number, REYNOLDS_NUMBER_RANGE)
            if reynolds <= _LEAST_REYNOLDS_NUMBER:
                raise InputError(f"collisions.reynolds_number must be above 60, not {reynolds:g}.")
            velocity = velocity_scale * math.sqrt(reynolds)
        else:
            velocity = 2.02 * (rate / 0.04) ** (1 / 3)
            if rms_velocity is not None:
                velocity = argument_in_si("collisions.rms_velocity", rms_velocity, RMS_VELOCITY_RANGE)
            reynolds = (velocity / velocity_scale) ** 2 if rate else math.inf
            if reynolds <= _LEAST_REYNOLDS_NUMBER:
                key = "dissipation" if rms_velocity is None else "rms_velocity"
                raise InputError(
                    f"collisions.{key} is too low: {velocity:.4g} m/s at {rate:g} m^2/s^3 is a Reynolds "
                    f"number of {reynolds:.4g}, which must be above 60. At this dissipation, that takes an "
                    f"rms velocity above {velocity_scale * math.sqrt(_LEAST_REYNOLDS_NUMBER):.4g} m/s."
                )
        vars(self).update(
            dissipation=rate,
            rms_velocity=velocity if rate else 0.0,
            reynolds_number=reynolds if rate else 0.0,
            kinematic_viscosity=viscosity,
        )

    @property
    def kolmogorov_time(self) -> float:
        return math.sqrt(self.kinematic_viscosity / self.dissipation)

    @property
    def kolmogorov_length(self) -> float:
        return math.sqrt(self.kinematic_viscosity * self.kolmogorov_time)

    @property
    def acceleration_variance(self) -> float:
        """That of the air, in Kolmogorov units."""
        return (11 + 7 * self.reynolds_number) / (205 + self.reynolds_number)
