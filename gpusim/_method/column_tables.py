"""The tables of a column, which are computed once from the case and stored, and what its levels cost."""

import math
from dataclasses import replace

import numpy as np

from gpusim._case import Case
from gpusim._case.levels import level_depth_of, profile_of
from gpusim._case.spectrum import spectrum_of_table
from gpusim._method.algorithm import Algorithm
from gpusim._method.bin_law import fit_law
from gpusim._method.functions import divided
from gpusim._method.parabolas import parabola_average, parabola_through
from gpusim._model.cloud import Cloud, bins_of_spectrum
from gpusim._model.column import Column
from gpusim._model.grid import Grid
from gpusim._model.model import Tables
from gpusim.physics._water import Floats

_MANY = 1e12  # droplets, whose law fills its bin
# For one bin of one level in one step, against one exact collision.
_COST_OF_FALLING, _COST_OF_RESTARTING = 0.25, {"exact": 0.25, "leap": 1.0}


def with_column(case: Case, tables: Tables) -> Tables:
    """Their cloud becomes the most that a level is given, which bounds are fitted to and costs judged by."""
    grid, keys, profile = tables.grid, case.column, profile_of(case)
    initial, above = (
        bins_of_spectrum(case, grid, spectrum_of_table(case, table))
        if getattr(case, table)
        else np.zeros((grid.bins, 2))
        for table in ("initial", "inflow")
    )
    numbers = [
        keys.area,
        level_depth_of(case),
        keys.step,
        keys.onset_rain or math.inf,
        keys.top == "periodic",
    ]
    inflow = _entering(grid, tables.fall_speeds, *above.T, is_spread=case.method.removal == "exponential")
    column = Column(profile, initial, inflow, np.array(numbers, float))
    return replace(tables, cloud=Cloud(*(profile.max() * initial + above).T), column=column)


def _entering(grid: Grid, speeds: Floats, counts: Floats, masses: Floats, *, is_spread: bool) -> Floats:
    """Within a bin the faster drops enter more often."""
    lower, upper, each = grid.mass_edges[:-1], grid.mass_edges[1:], divided(masses, counts)
    law = fit_law(lower, upper, np.full_like(counts, _MANY), _MANY * each)
    constant, linear, quadratic = parabola_through(speeds[:-1:2], speeds[1::2], speeds[2::2])
    speed, moment = parabola_average((constant, linear, quadratic), law.mean, is_spread * law.deviation**2)
    lead = divided(np.where(speed > 0, moment - law.mean * speed, 0), speed)
    return np.stack([counts, speed, np.clip(each + (upper - lower) * lead, lower, upper)], axis=1)


def cost_of_realization(algorithm: Algorithm, tables: Tables, duration: float) -> float:
    """Of a box or of a whole column, in the time of one exact collision."""
    cost, column = algorithm.cost(tables, duration), tables.column
    if not column:
        return cost
    is_filled = tables.is_open or column.inflow[:, 0].any()
    shares = np.ones(column.levels) if is_filled else column.profile / column.profile.max()
    if not (tables.is_open or tables.can_collide):
        return _COST_OF_FALLING * duration / column.step * tables.grid.bins * column.levels
    if algorithm.follows_each_collision and column.inflow[:, 0].any():
        # A box runs out of droplets, and a level that is fed does not.
        cost = algorithm.cost(tables, column.step) * duration / column.step / 4
    by_steps = (_COST_OF_FALLING + _COST_OF_RESTARTING[algorithm.family]) * duration / column.step
    return float(cost * shares.sum() + by_steps * tables.grid.bins * column.levels)
