"""Growth by the diffusion of vapour."""

import math

from gpusim.physics._air import REFERENCE_AIR, Air
from gpusim.physics._water import WATER_DENSITY

_VAPOUR_GAS_CONSTANT = 461.5  # J/(kg K)


def growth_coefficient(air: Air = REFERENCE_AIR) -> float:
    """G in m^2/s, where a droplet of radius r grows as r dr/dt = G S at a supersaturation S.

    It allows for the diffusion of vapour and of latent heat, but not for curvature, solute or ventilation.
    """
    temperature, celsius = air.temperature, air.temperature - 273.15
    latent_heat = 2.501e6 - 2370 * celsius
    conductivity = 4.39e-3 + 7.1e-5 * temperature
    diffusivity = 2.11e-5 * (temperature / 273.15) ** 1.94 * (101325 / air.pressure)
    saturation_pressure = 610.94 * math.exp(17.625 * celsius / (celsius + 243.04))
    thermal_energy = _VAPOUR_GAS_CONSTANT * temperature  # J/kg
    heat_resistance = (latent_heat / thermal_energy - 1) * latent_heat / (conductivity * temperature)
    vapour_resistance = thermal_energy / (diffusivity * saturation_pressure)
    return 1 / (WATER_DENSITY * (heat_resistance + vapour_resistance))
