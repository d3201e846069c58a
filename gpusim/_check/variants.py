"""The changes to a case that refine it in one thing, or enlarge its box."""

from typing import Any

import numpy as np

from gpusim._case import Case, value_at
from gpusim._case.defaults import Settings
from gpusim._case.open_box import outlook_of
from gpusim._method import ALGORITHMS
from gpusim._model.grid import Grid
from gpusim._model.model import Tables
from gpusim.physics import radius_of_mass

# Chance moves the onset of such a box by under 1e-5, and its totals are still far from their limits.
_LARGE_BOX = 1e14  # droplets


def pinned(case: Case, tables: Tables) -> Case:
    """With the keys that follow others fixed, so that no refinement moves them."""
    values = {key: value_at(case, key) for key in case._defaulted}
    return case.replace(values | {"method.algorithm": ALGORITHMS[tables.algorithm].family})


def larger_volume(case: Case, grid: Grid) -> float | None:
    """That of a large box, unless this one is nearly as large."""
    outlook = outlook_of(case)
    volume = _LARGE_BOX / max(outlook.droplets, outlook.arrivals)
    return volume if volume > 10 * grid.volume else None


def rain_edge(case: Case, grid: Grid) -> float | None:
    """The radius from which this grid counts rain, if that is not rain.radius."""
    radius = _radii(grid)[grid.rain_bin]
    return radius if 0 < grid.rain_bin < grid.bins and not np.isclose(radius / case.rain.radius, 1) else None


def split_bins(case: Case, grid: Grid, doublings: int) -> Settings:
    """Settings that halve every bin so many times, within the same range. With -1 they join the bins."""
    if not doublings:
        return {}
    keys, radii, parts = case.grid, _radii(grid), 2**doublings
    settings: dict[str, Any] = {}
    if keys.bins_per_doubling:
        settings["grid.bins_per_doubling"] = max(round(keys.bins_per_doubling * parts), 1)
    elif doublings < 0:
        return {"grid.radius_edges": sorted({radii[0], *radii[grid.rain_bin % 2 :: 2], radii[-1]})}
    elif keys.radius_step:
        settings["grid.radius_step"] = keys.radius_step / parts
    else:
        places = np.arange(grid.bins * parts + 1) / parts
        settings["grid.radius_edges"] = np.interp(places, np.arange(grid.bins + 1), radii).tolist()
    # A range is rounded outward to the edges. That of even steps also ends after so many bins.
    is_linear = keys.radius_step is not None
    if keys.min_radius:
        settings["grid.min_radius"] = radii[0]
    if keys.max_radius or is_linear:
        settings["grid.max_radius"] = min(radii[-1], 1.0)
    if radius := rain_edge(case, grid):
        settings["rain.radius"] = radius
    return {key: value for key, value in settings.items() if value != value_at(case, key)}


def _radii(grid: Grid) -> list[float]:
    """To the digits of a case's own quantities."""
    return [float(f"{radius:.14g}") for radius in radius_of_mass(grid.mass_edges)]
