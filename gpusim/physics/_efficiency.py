"""Collision efficiencies, as functions of the collector's and the collected droplet's radius in m."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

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
def hall_efficiency() -> EfficiencyTable:
    text = files(__package__).joinpath("hall_efficiency.csv").read_text(encoding="utf-8")
    header, *lines = (line for line in text.splitlines() if not line.startswith("#"))
    ratios = np.array([float(name.removeprefix("ratio_")) for name in header.split(",")[1:]])
    rows = np.loadtxt(lines, delimiter=",")
    return EfficiencyTable(rows[:, 0] * _MICROMETRE, ratios, True, rows[:, 1:].copy())


def long_efficiency(collector: Floats, collected: Floats) -> Floats:
    # The fit's constants are for radii in micrometres.
    fit = 4.5e-4 * (collector / _MICROMETRE) ** 2 * (1 - 3 / (np.maximum(collected / _MICROMETRE, 3) + 0.01))
    return np.where(is_above(collector, 50e-6), 1.0, fit)
