"""The result file's variables."""

from typing import NamedTuple

import numpy as np

from gpusim._backends.layout import OBSERVED
from gpusim._case import Case
from gpusim._model.box import Floats
from gpusim.physics._water import WATER_DENSITY


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    units: str
    long_name: str
    dtype: str = "f8"


class _Series(NamedTuple):
    observed: str
    units: str
    long_name: str
    factor: float = 1.0


_DIAMETER_6_PER_MASS_2 = (6 / (np.pi * WATER_DENSITY)) ** 2 * 1e18  # mm^6 / kg^2

_SERIES = {
    "number_concentration": _Series("number", "m-3", "number concentration of droplets"),
    "rain_number_concentration": _Series("rain_number", "m-3", "number concentration of raindrops"),
    "water_content": _Series("water", "kg m-3", "water in the bins"),
    "rain_water_content": _Series("rain_water", "kg m-3", "water in the rain bins"),
    "second_moment": _Series("second_moment", "kg2 m-3", "second moment of mass, from the bin means"),
    "reflectivity": _Series(
        "second_moment", "mm6 m-3", "radar reflectivity factor, from the bin means", _DIAMETER_6_PER_MASS_2
    ),
    "largest_mass": _Series("largest_mass", "kg", "mean mass of the highest bin with a whole droplet"),
    "autoconversion": _Series(
        "autoconversion", "kg m-3", "water so far that became rain from two cloud droplets"
    ),
    "accretion": _Series("accretion", "kg m-3", "cloud water so far that rain took up"),
    "outflow": _Series("outflow", "kg m-3", "water so far that left the grid"),
    "collisions": _Series("collisions", "1", "collisions so far"),
    "autoconversion_collisions": _Series(
        "autoconversion_collisions", "1", "collisions so far in which two cloud droplets became rain"
    ),
    "accretion_collisions": _Series("accretion_collisions", "1", "collisions so far of rain with cloud"),
    "rain_collisions": _Series("rain_collisions", "1", "collisions so far of rain with rain"),
}

# Ledger fields that the result shows under their own names.
MILESTONES = {
    "rain_onset_time": Variable(("realization",), "s", "time of rain onset; NaN if never"),
    "first_raindrop_time": Variable(("realization",), "s", "time of the first whole raindrop; NaN if never"),
    "unphysical_time": Variable(("realization",), "s", "time of an unphysical removal; NaN if never"),
    "unphysical_bin": Variable(("realization",), "1", "bin of an unphysical removal; -1 if none", "i8"),
}

_BY_BIN = ("time", "bin")
VARIABLES = {
    "time": Variable(("time",), "s", "time"),
    "realization": Variable(("realization",), "1", "index of the realization", "i8"),
    "kept": Variable(("kept",), "1", "index of a realization whose bins are kept", "i8"),
    "edge": Variable(("edge",), "1", "index of the bin edge", "i8"),
    "bin": Variable(("bin",), "1", "index of the bin", "i8"),
    "mass_edges": Variable(("edge",), "kg", "droplet mass at the bin edges"),
    "radius_edges": Variable(("edge",), "m", "droplet radius at the bin edges"),
    "radius": Variable(("bin",), "m", "droplet radius, geometric mean of the bin edges"),
    "volume": Variable((), "m3", "volume of the box"),
    "members": Variable(("time",), "1", "realizations in the ensemble statistics", "i8"),
    "bin_count_mean": Variable(_BY_BIN, "1", "ensemble mean of the droplets in a bin"),
    "bin_count_variance": Variable(_BY_BIN, "1", "ensemble variance of the droplets in a bin"),
    "bin_mass_mean": Variable(_BY_BIN, "kg", "ensemble mean of the mass in a bin"),
    "bin_mass_variance": Variable(_BY_BIN, "kg2", "ensemble variance of the mass in a bin"),
    "spectrum_mean": Variable(_BY_BIN, "kg m-3", "ensemble mean of the water per unit ln(radius)"),
    "spectrum_std": Variable(
        _BY_BIN, "kg m-3", "ensemble standard deviation of the water per unit ln(radius)"
    ),
    "bin_count": Variable(("kept", *_BY_BIN), "1", "droplets in a bin"),
    "bin_mass": Variable(("kept", *_BY_BIN), "kg", "mass in a bin"),
    **{name: Variable(("realization", "time"), each.units, each.long_name) for name, each in _SERIES.items()},
    **MILESTONES,
}


def variables_of(case: Case) -> dict[str, Variable]:
    return {
        name: each for name, each in VARIABLES.items() if name not in _SERIES or name in case.output.variables
    }


def observed_columns(case: Case) -> list[int]:
    """The columns of a unit's observations that are stored."""
    return sorted({OBSERVED.index(_SERIES[name].observed) for name in case.output.variables})


def series_values(name: str, case: Case, stored_observations: Floats, volume: float) -> Floats:
    """A variable as [realization, time], from the stored columns of a unit's observations."""
    series = _SERIES[name]
    column = observed_columns(case).index(OBSERVED.index(series.observed))
    values = stored_observations[..., column].T * series.factor
    return values / volume if series.units.endswith("m-3") else values
