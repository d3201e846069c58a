"""Roughly what a realization of an open box costs, in the time of one exact collision."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpusim._case import Case
from gpusim._case.open_box import air_of
from gpusim._case.supply import water_held
from gpusim._method.algorithm import Algorithm
from gpusim._method.processes.tables import FEWEST_FRAGMENTS, FRAGMENT_CLASS, process_tables, source_rates
from gpusim._method.processes.turnover import first_pace_of_sources
from gpusim._model.cloud import Cloud
from gpusim._model.kernel_table import nodes_of
from gpusim._model.model import Tables
from gpusim.physics._breakup import straub_coalescence_efficiency, straub_fragments
from gpusim.physics._water import Floats, mass_of_radius

_COST_OF_A_BIN = 6.0  # in one step
_FEWEST_STEPS = 200

# Breakup's figures are fitted to the equilibrium-rain example, on 2 to 16 bins per doubling.
_COST_OF_ANY_PAIR, _COST_OF_A_BREAKING_PAIR, _COST_OF_A_CLASS = 0.05, 0.5, 0.03  # in one step
_COST_OF_A_CELL, _COST_OF_TRYING_A_CLASS = 25.0, 2.8  # once, for the tables
_CELL_BYTES_AT_PEAK, _CLASS_BYTES_AT_PEAK = 750, 100
_STEPS_PER_COLLISION = 30  # of the average drop
_GRID_THAT_SETS_THE_STEP = 8  # on more bins per doubling, steps shorten in proportion
_SETTLED_RAINDROP, _SMALLEST_DRIZZLE = 2.1e-6, 5e-10  # kg
_RAIN_FORMS_IN = 1200.0  # s, in a cloud of 1 g/m^3
_SAMPLED_BINS, _SAMPLING_MARGIN = 32, 1.15


def open_cost(closed: Algorithm, tables: Tables, duration: float) -> float:
    grid, cloud, arrivals = tables.grid, tables.cloud, source_rates(tables) * duration
    filled = Cloud(cloud.counts + arrivals, cloud.masses + arrivals * grid.mass_edges[1:])
    pace = max(process_tables(tables).least_pace, first_pace_of_sources(tables))
    steps = max(pace * duration, _FEWEST_STEPS)
    return closed.cost(replace(tables, cloud=filled), duration) + _COST_OF_A_BIN * steps * grid.bins


class BreakupLoad(NamedTuple):
    """What breakup adds to a run."""

    cost: float = 0.0  # of one realization
    cost_of_tables: float = 0.0
    memory_bytes: int = 0  # at the peak
    stored_bytes: int = 0


def breakup_load(case: Case, tables: Tables) -> BreakupLoad:
    """From a sample of the bins, so that it needs none of breakup's own tables."""
    grid, keys = tables.grid, case.breakup
    is_straub, collides = keys.collisional == "straub", keys.collisional in ("straub", "constant")
    if not (collides or keys.spontaneous):
        return BreakupLoad()
    stride = math.ceil(grid.bins / _SAMPLED_BINS)
    sample = np.arange(stride // 2, grid.bins, stride)
    larger, smaller = (sample[each] for each in np.tril_indices(len(sample)))
    middles, kernel = nodes_of(grid.mass_edges)[1::2], tables.kernel[1::2, 1::2]
    stands_for = np.where(larger == smaller, stride * (stride + 1) / 2, stride**2)
    classes, breaking = np.zeros((2, len(larger)))
    if is_straub:
        masses, air = (middles[larger], middles[smaller]), air_of(case)
        breaking = kernel[larger, smaller] * (1 - straub_coalescence_efficiency(*masses, air))
        fragments = straub_fragments(*masses, grid.mass_edges, air).counts
        classes = (fragments > FEWEST_FRAGMENTS).sum(axis=1) * (breaking > 0)
    elif collides:
        breaking = kernel[larger, smaller] * (1 - (keys.coalescence_efficiency or 0))

    counts, duration = _settled_counts(case, tables), _time_with_breakup(case, tables)
    collision_rate = counts @ kernel @ counts / (max(counts.sum(), 1) * grid.volume)
    fineness = max((case.grid.bins_per_doubling or 0) / _GRID_THAT_SETS_THE_STEP, 1)
    pace = _STEPS_PER_COLLISION * collision_rate * fineness / case.method.step_scale
    steps = 1 + pace * duration + min(pace * duration, _FEWEST_STEPS)  # the first ones are shorter
    # Each step visits the occupied pairs, and goes through the classes of those in which something broke.
    pairs = stands_for * np.minimum(counts[larger], 1) * np.minimum(counts[smaller], 1)
    breakups = breaking * counts[larger] * counts[smaller] * duration / (steps * grid.volume)
    scattered = (stands_for * np.minimum(breakups, 1)) @ classes
    step = pairs @ np.where(breaking > 0, _COST_OF_A_BREAKING_PAIR, _COST_OF_ANY_PAIR)
    stored_classes, cells = int(_SAMPLING_MARGIN * stands_for @ classes), grid.bins**2
    return BreakupLoad(
        float(steps * (step + _COST_OF_A_CLASS * scattered)) * (tables.column.levels if tables.column else 1),
        cells * _COST_OF_A_CELL
        + _COST_OF_TRYING_A_CLASS * is_straub * grid.bins * float(stands_for @ (breaking > 0)),
        _CLASS_BYTES_AT_PEAK * stored_classes + _CELL_BYTES_AT_PEAK * cells,
        FRAGMENT_CLASS.itemsize * stored_classes + cells * (32 * collides + 16 * bool(keys.spontaneous)),
    )


def _settled_counts(case: Case, tables: Tables) -> Floats:
    """The box's water as drops that are exponential in size, about the mean mass that breakup leads to."""
    keys, mean = case.breakup, _SETTLED_RAINDROP
    if keys.fragment_radius:  # Srivastava's equilibrium
        merging = keys.coalescence_efficiency or 0
        mean = float(mass_of_radius(keys.fragment_radius)) * (1 + merging / (2 * max(1 - merging, 1e-30)))
    shares = -np.diff(np.exp(-np.cbrt(6 * tables.grid.mass_edges / mean)))
    return water_held(case) * tables.grid.volume / mean * shares


def _time_with_breakup(case: Case, tables: Tables) -> float:
    """Rain breaks up from the start, but a cloud must first make some."""
    drizzle = tables.grid.mass_edges[:-1] > _SMALLEST_DRIZZLE
    drops = tables.cloud.counts + source_rates(tables) * case.time.end
    if case.breakup.fragment_radius or drops[drizzle].sum() > 1e-6 * drops.sum():
        return case.time.end
    return max(case.time.end - _RAIN_FORMS_IN * 1e-3 / water_held(case), 0)
