"""The changes to a case that refine it in one thing, or enlarge its box."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gpusim._case import Case, output_times, value_at
from gpusim._case.defaults import Settings
from gpusim._case.levels import level_depth_of
from gpusim._case.open_box import outlook_of
from gpusim._method import ALGORITHMS
from gpusim._model.grid import Grid
from gpusim._model.model import Tables
from gpusim.physics._water import Floats, radius_of_mass

# Chance moves the onset of such a box by under 1e-5, and its totals are still far from their limits.
_LARGE_BOX = 1e14  # droplets


def pinned(case: Case, tables: Tables) -> Case:
    """With the keys that follow others fixed, so that no refinement moves them."""
    values = {key: value_at(case, key) for key in case._defaulted}
    return case.replace(values | {"method.algorithm": ALGORITHMS[tables.algorithm].family})


def enlarged(case: Case, grid: Grid) -> Settings:
    """For a large box or level, unless this one is nearly as large."""
    outlook = outlook_of(case)
    volume = _LARGE_BOX / max(outlook.droplets, outlook.arrivals)
    if volume <= 10 * grid.volume:
        return {}
    return {"column.area": volume / level_depth_of(case)} if case.column.height else {"box.volume": volume}


def thinner_levels(case: Case, halvings: int) -> Settings:
    """A shorter step alone would blur the fall more."""
    depth, step = _rounded(np.array([level_depth_of(case), case.column.step]) / 2**halvings)
    return {"column.level_depth": depth, "column.step": step}


def rain_edge(case: Case, grid: Grid) -> float | None:
    """The radius from which this grid counts rain, if that is not rain.radius."""
    radius = _radii(grid)[grid.rain_bin]
    return radius if 0 < grid.rain_bin < grid.bins and not np.isclose(radius / case.rain.radius, 1) else None


def split_bins(case: Case, grid: Grid, doublings: int) -> Settings:
    """Settings that halve every bin so many times, within the same range. With -1 they join the bins."""
    if not doublings:
        return {}
    keys, radii, parts = case.grid, _radii(grid), 2**doublings
    # A range is rounded outward to the edges. That of even steps also ends after so many bins.
    settings: Settings = {
        "grid.min_radius": keys.min_radius and radii[0],
        "grid.max_radius": (keys.max_radius or keys.radius_step) and min(radii[-1], 1.0),
    }
    if keys.bins_per_doubling:
        settings["grid.bins_per_doubling"] = max(round(keys.bins_per_doubling * parts), 1)
    elif doublings < 0:
        settings = {"grid.radius_edges": sorted({radii[0], *radii[grid.rain_bin % 2 :: 2], radii[-1]})}
    elif keys.radius_step and (keys.min_radius or math.inf) >= keys.radius_step:
        settings["grid.radius_step"] = keys.radius_step / parts
    else:
        settings = {"grid.radius_edges": _rounded(divided_evenly(radii, parts))}
    if radius := rain_edge(case, grid):
        settings["rain.radius"] = radius
    return {key: value for key, value in settings.items() if value != value_at(case, key)}


def shorter_steps(case: Case, halvings: int, with_outputs: bool) -> Settings:
    """Where the outputs set the steps, only more of them are sure to shorten those."""
    time, parts = case.time, 2**halvings
    settings: Settings = {"method.step_scale": case.method.step_scale / parts}
    if with_outputs and time.outputs:
        settings["time.outputs"] = _rounded(divided_evenly(output_times(case), parts))
    elif with_outputs:
        settings["time.every"] = min(time.every or time.end, time.end) / parts
    return settings


def divided_evenly(points: ArrayLike, parts: int) -> Floats:
    """With each interval between them cut into so many."""
    points = np.asarray(points)
    return np.interp(np.arange((len(points) - 1) * parts + 1) / parts, np.arange(len(points)), points)


def _radii(grid: Grid) -> list[float]:
    return _rounded(radius_of_mass(grid.mass_edges))


def _rounded(values: Floats) -> list[float]:
    """To the digits of a case's own quantities."""
    return [float(f"{value:.14g}") for value in values]
