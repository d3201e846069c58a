"""The air that droplets fall and diffuse through."""

import math
from dataclasses import dataclass
from typing import SupportsFloat

from gpusim._input import units
from gpusim._input.validators import Bounded
from gpusim.physics._arguments import argument_in_si

_REFERENCE_TEMPERATURE = 293.15  # K
_REFERENCE_PRESSURE = 101325.0  # Pa
_REFERENCE_DENSITY = 1.225  # kg/m^3
_REFERENCE_VISCOSITY = 1.818e-5  # Pa s
_REFERENCE_MEAN_FREE_PATH = 6.62e-8  # m
_REFERENCE_SURFACE_TENSION = 0.073  # N/m

_DRY_AIR_GAS_CONSTANT = 287.05  # J/(kg K)
_WATER_CRITICAL_TEMPERATURE = 647.096  # K

# No air on Earth is below 100 K, so a lower number is in degrees Celsius.
_TEMPERATURE_RANGE = Bounded(units.TEMPERATURE, 100, 647)
# Any pressure in hPa is below 1100. So many Pa are found only high up, where particles are cold.
_WARM_PRESSURE_RANGE = Bounded(units.PRESSURE, 1100)
_COLD_PRESSURE_RANGE = Bounded(units.PRESSURE)
_WARMEST_THIN_AIR = 240.0  # K


@dataclass(frozen=True, init=False)
class Air:
    """The properties of air in SI units, which kernels and fall speeds take as their ``air``.

    ``Air()`` holds the constants of Bott's coad1d, with which the published reference solutions were
    computed. Given a temperature in K, a pressure in Pa or both, the properties follow from those,
    and the one left out is 293.15 K or 101325 Pa. The constants are not those of any one state, so
    ``Air(temperature=293.15)`` is 1.7% less dense than ``Air()``.

    Either may come with a unit, as in ``Air("10 degC", "850 hPa")``, or as a Pint quantity. To catch
    a forgotten unit, a temperature below 100 K is refused, and so is a pressure below 1100 Pa in air
    above 240 K.
    """

    temperature: float
    pressure: float
    density: float
    viscosity: float
    mean_free_path: float
    surface_tension: float  # of water against this air

    def __init__(
        self, temperature: SupportsFloat | str | None = None, pressure: SupportsFloat | str | None = None
    ) -> None:
        is_reference = temperature is None and pressure is None
        temperature = _REFERENCE_TEMPERATURE if temperature is None else temperature
        pressure = _REFERENCE_PRESSURE if pressure is None else pressure
        temperature = argument_in_si("air.temperature", temperature, _TEMPERATURE_RANGE)
        pressure_range = _WARM_PRESSURE_RANGE if temperature > _WARMEST_THIN_AIR else _COLD_PRESSURE_RANGE
        pressure = argument_in_si("air.pressure", pressure, pressure_range)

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
