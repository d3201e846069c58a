"""Collision efficiencies, as functions of the collector's and the collected droplet's radius in m."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

from gpusim.physics._interpolation import interpolate
from gpusim.physics._water import Floats, is_above

_MICROMETRE = 1e-6


@dataclass(frozen=True, eq=False)
class EfficiencyTable:
    """Efficiencies interpolated bilinearly, and held at the nearest tabulated value outside the table.

    Above the largest collector they are capped at 1, since wake capture does not grow with the drop.
    """

    collector_radii: Floats
    columns: Floats  # collected radii, or their ratios to the collector's
    columns_are_ratios: bool
    values: Floats  # one row for each collector

    def __call__(self, collector: Floats, collected: Floats) -> Floats:
        column = collected
        if self.columns_are_ratios:
            column = collected / np.maximum(collector, np.finfo(np.float64).tiny)
        efficiency = interpolate(self.values, self.collector_radii, self.columns, collector, column)
        return np.where(is_above(collector, self.collector_radii[-1]), np.minimum(efficiency, 1), efficiency)


@cache
def _shipped_table(name: str) -> EfficiencyTable:
    text = files(__package__).joinpath(f"{name}.csv").read_text(encoding="utf-8")
    header, *lines = (line for line in text.splitlines() if not line.startswith("#"))
    ratios = np.array([float(name.removeprefix("ratio_")) for name in header.split(",")[1:]])
    rows = np.loadtxt(lines, delimiter=",")
    return EfficiencyTable(rows[:, 0] * _MICROMETRE, ratios, True, rows[:, 1:].copy())


def hall_efficiency(collector: ArrayLike, collected: ArrayLike) -> Floats:
    """Hall's (1980) collision efficiency for two radii in m, in either order. The larger collects.

    The table is Bott's (1998) extension, as implemented in coad1d, PartMC and SCALE-SDM. It is bilinear
    in the larger radius and the ratio. Collectors below 6 um use the 6 um row. Those above 300 um use
    the 300 um row, capped at 1.
    """
    first, second = np.asarray(collector, dtype=np.float64), np.asarray(collected, dtype=np.float64)
    return _shipped_table("hall_efficiency")(np.maximum(first, second), np.minimum(first, second))[()]


def turbulent_enhancement(collector: Floats, collected: Floats, dissipation: float) -> Floats:
    """Wang & Grabowski's (2009) factor on the efficiency, for a dissipation rate in m^2/s^3.

    It is linear in the rate through 1 at zero and their tables at 0.01 and 0.04, and held from 0.06 on.
    """
    weak = _shipped_table("wang_grabowski_100")(collector, collected)
    if dissipation <= 0.01:
        return 1 + (weak - 1) * dissipation / 0.01
    strong = _shipped_table("wang_grabowski_400")(collector, collected)
    return np.maximum(weak + (strong - weak) * (min(dissipation, 0.06) - 0.01) / 0.03, 1)


def long_efficiency(collector: Floats, collected: Floats) -> Floats:
    # The fit's constants are for radii in micrometres.
    fit = 4.5e-4 * (collector / _MICROMETRE) ** 2 * (1 - 3 / (np.maximum(collected / _MICROMETRE, 3) + 0.01))
    return np.where(is_above(collector, 50e-6), 1.0, fit)
