"""Columns whose rain at the ground is known exactly."""

from typing import Any

import numpy as np

from gpusim._case import Case
from gpusim._case.spectrum import spectrum_of_table
from gpusim._validation.histories import Starter, history
from gpusim._validation.measurement import Measurement, mean_and_variance_of, mean_of
from gpusim.physics import fall_speed, mass_of_radius, radius_of_mass
from gpusim.physics._water import Floats

_RAIN = {"distribution": "lognormal", "concentration": 1000, "median_radius": "0.5 mm", "geometric_std": 1.2}
_ROUNDING = 1e-12


def falling_alone(start: Starter, realizations: int = 1024) -> list[Measurement]:
    """Drops that lie at random and do not meet land in Poisson numbers."""
    radius, concentration, gap, time = 5e-4, 0.5, 100, 50
    boxes = start(
        Case(
            initial={"distribution": "monodisperse", "radius": radius, "concentration": concentration},
            column={"height": 300, "area": 1, "level_depth": 10, "profile": [[gap, 1], [300, 1]]},
            collisions={"kernel": "none"},
            grid={"bins_per_doubling": 4, "max_radius": 1.2 * radius},
            time={"end": time},
            ensemble={"realizations": realizations, "seed": 1},
        )
    )
    drops, landed, aloft = history(boxes, "surface_drops", "surface_rain", "water_path")
    expected = concentration * (float(fall_speed(radius)) * time - gap)
    imbalance = np.abs((landed + aloft)[-1] / aloft[0] - 1).max()
    return [
        *mean_and_variance_of("drops landed", drops[-1], expected, expected),
        Measurement("relative change in water", 0, imbalance, _ROUNDING),
    ]


def _speed(mass: Floats) -> Floats:
    return fall_speed(radius_of_mass(mass))


def steady_shaft(height: float, changes: dict[str, Any]) -> tuple[Case, dict[str, float]]:
    """With the kernel c v(x) v(y), and the fluxes at the ground. Half of the drops are collected on the way.

    At a depth z that of drops is F0 / (1 + c F0 z / 2), and that of squared mass is F2 + c F1^2 z.
    """
    settled = height / 2  # s; hardly any drop is slower
    case = Case(
        inflow=_RAIN,
        column={"height": height, "area": 1e6, "level_depth": 10},
        collisions={"kernel": "none"},
        method={"algorithm": "leap"},
        grid={"max_radius": "3 mm"},
        time={"end": settled + 40, "outputs": [settled]},
        ensemble={"realizations": 2, "seed": 1},
    )
    number, water = spectrum_of_table(case, "inflow").split(mass_of_radius(np.geomspace(1e-4, 3e-3, 2000)))
    masses = water[number > 0] / number[number > 0]
    drops, mass, squares = (float(number[number > 0] * _speed(masses) @ masses**power) for power in range(3))
    factor = 2 / (drops * height)
    fluxes = {
        "surface_drops": drops / 2,
        "surface_rain": mass,
        "surface_second_moment": squares + factor * mass**2 * height,
    }
    return case.replace(changes, collisions={"kernel": lambda x, y: factor * _speed(x) * _speed(y)}), fluxes


def fed_from_above(start: Starter, height: float = 200, allowance: float = 0.005) -> list[Measurement]:
    case, fluxes = steady_shaft(height, {})
    totals = history(start(case), *fluxes)
    return [
        mean_of(f"{name}: flux over its law's", (each[2] - each[1]) / (40 * flux), 1, allowance=allowance)
        for (name, flux), each in zip(fluxes.items(), totals, strict=True)
    ]
