"""The air that droplets fall and diffuse through."""

import math
from dataclasses import dataclass

from gpusim._errors import InputError

_REFERENCE_TEMPERATURE = 293.15  # K
_REFERENCE_PRESSURE = 101325.0  # Pa
_REFERENCE_DENSITY = 1.225  # kg/m^3
_REFERENCE_VISCOSITY = 1.818e-5  # Pa s
_REFERENCE_MEAN_FREE_PATH = 6.62e-8  # m
_REFERENCE_SURFACE_TENSION = 0.073  # N/m

_DRY_AIR_GAS_CONSTANT = 287.05  # J/(kg K)
_WATER_CRITICAL_TEMPERATURE = 647.096  # K


@dataclass(frozen=True, init=False)
class Air:
    """The properties of air, in SI units.

    ``Air()`` holds the constants of Bott's coad1d, with which the published reference solutions were
    computed. Given a temperature in K, a pressure in Pa or both, the properties follow from those,
    and the one left out is 293.15 K or 101325 Pa. The constants are not those of any one state, so
    ``Air(temperature=293.15)`` is 1.7% less dense than ``Air()``.
    """

    temperature: float
    pressure: float
    density: float
    viscosity: float
    mean_free_path: float
    surface_tension: float  # of water against this air

    def __init__(self, temperature: float | None = None, pressure: float | None = None) -> None:
        is_reference = temperature is None and pressure is None
        temperature = _REFERENCE_TEMPERATURE if temperature is None else temperature
        pressure = _REFERENCE_PRESSURE if pressure is None else pressure
        if not 0 < temperature < _WATER_CRITICAL_TEMPERATURE:
            raise InputError(f"air.temperature must be between 0 and 647 K, not {temperature:g} K.")
        if not 0 < pressure < math.inf:
            raise InputError(f"air.pressure must be positive and finite, not {pressure:g} Pa.")

        if is_reference:
            density, viscosity = _REFERENCE_DENSITY, _REFERENCE_VISCOSITY
            surface_tension = _REFERENCE_SURFACE_TENSION
        else:
            density = pressure / (_DRY_AIR_GAS_CONSTANT * temperature)
            viscosity = (1.718 + 0.0049 * (temperature - 273.15)) * 1e-5
            below_critical = 1 - temperature / _WATER_CRITICAL_TEMPERATURE
            surface_tension = 0.2358 * below_critical**1.256 * (1 - 0.625 * below_critical)
        mean_free_path = (
            _REFERENCE_MEAN_FREE_PATH
            * (viscosity / _REFERENCE_VISCOSITY)
            * (_REFERENCE_PRESSURE / pressure)
            * math.sqrt(temperature / _REFERENCE_TEMPERATURE)
        )
        # A frozen class refuses plain assignment, even here.
        vars(self).update(
            temperature=temperature,
            pressure=pressure,
            density=density,
            viscosity=viscosity,
            mean_free_path=mean_free_path,
            surface_tension=surface_tension,
        )


REFERENCE_AIR = Air()
