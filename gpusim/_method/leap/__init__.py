"""Leaping, which draws the collisions of every pair of bins for a whole time step from their Poisson laws."""

import math

import numpy as np
from numpy.typing import NDArray

from gpusim._method.algorithm import Algorithm
from gpusim._method.functions import divided
from gpusim._method.leap.channels import cell_table, sliver_bins
from gpusim._method.leap.collisions import collide_all
from gpusim._method.leap.prediction import find_tendencies, predicted
from gpusim._method.records import UNIT, record_type
from gpusim._method.state import State
from gpusim._method.stepping import (
    StepTotals,
    add_totals,
    begin_step,
    coalescence_pace,
    end_step,
    growth_table,
    packed_growth,
    step_length,
)
from gpusim._method.workspace import STEP_FIELDS, Workspace
from gpusim._model.grid import Grid
from gpusim._model.model import Model, Tables

LEAP_UNIT = record_type(UNIT, u8="cells slivers")
_PAIRS_AT_A_TIME = 4e6  # over all members, so that one call takes well under a second
_COST_OF_A_PAIR = 0.13  # in one step, against one exact collision
_GELLING_DEGREE = 1.2
_RAINDROP = 4e-6  # kg, a radius of 1 mm; by then no gravitational kernel grows faster than the masses
_PACE_NEAR_GELATION = 10  # times that at the start; the product kernel gets there in 91% of its time to gel


class Leaper:
    def __init__(self, state: State) -> None:
        self._state, self._cells, self._growth = (
            state,
            cell_table(state.model.tables),
            growth_table(state.model.tables),
        )
        self._shortest_step = step_at_gelation(state.model)

    def step(self, until: float) -> bool:
        members = self._state.running(until)[: math.ceil(_PAIRS_AT_A_TIME / len(self._cells))]
        if not members.size:
            return False
        bins = Workspace(self._state, members, until)
        add_totals(bins, self._leap(bins))
        end_step(bins, self._shortest_step)
        return True

    def _leap(self, bins: Workspace) -> StepTotals:
        census, tendencies = bins.census(), find_tendencies(bins, self._cells)
        length = step_length(bins, coalescence_pace(bins, self._growth, census, tendencies[:2]))
        begin_step(bins, census, length)
        return collide_all(bins, self._cells, predicted(bins, tendencies, 0.5 * length), length)


def _arrays(tables: Tables) -> dict[str, NDArray]:
    slivers = sliver_bins(tables.grid.mass_edges).astype(np.int32)
    return {"cells": cell_table(tables), "slivers": slivers, "growth": packed_growth(tables)}


def _first_pace(tables: Tables, rows: slice | NDArray = slice(None)) -> float:
    """Roughly the steps per second at the start, for the growth of droplets in these bins."""
    grid, cloud = tables.grid, tables.cloud
    collisions = cloud.counts @ tables.coalescence[1::2, 1::2] @ cloud.counts / (2 * grid.volume)
    growth = growth_table(tables)[rows] @ (cloud.masses * (cloud.counts >= 1))
    return float(max(growth.max(initial=0), 100 * collisions / max(cloud.counts.sum(), 1)))


def _bins_per_doubling(grid: Grid) -> int:
    return max(round(math.log(2) / math.log(grid.mass_edges[-1] / grid.mass_edges[-2])), 1)


def _cost(tables: Tables, duration: float) -> float:
    grid, cloud, per_doubling = tables.grid, tables.cloud, _bins_per_doubling(tables.grid)
    # Steps lengthen again once most droplets have been collected.
    steps = 1 + min(_first_pace(tables) * duration, 1000 * per_doubling)
    occupied = min(grid.bins, int(np.count_nonzero(cloud.counts >= 1)) + 12 * per_doubling)
    return _COST_OF_A_PAIR * steps * occupied**2 / 2


def step_at_gelation(model: Model) -> float:
    """The step that shows a gel to be near, or 0 if the kernel cannot gel.

    It can if it grows faster than the masses, up to raindrops. Leaps would get through that instant with the
    right means, but single drops would set the step and falsify the spread.
    """
    tables, grid, cloud = model.tables, model.tables.grid, model.tables.cloud
    doubling, midpoints = _bins_per_doubling(grid), tables.coalescence[1::2, 1::2]
    if tables.is_open or grid.bins <= 3 * doubling or grid.mass_edges[-1] < _RAINDROP:
        return 0.0
    # Over two doublings, since a gravitational kernel dips to zero where two large drops fall equally fast.
    top, middle, low = (midpoints[-1 - step * doubling, -1 - (step + 1) * doubling] for step in range(3))
    if not top > 2**_GELLING_DEGREE * middle > 4**_GELLING_DEGREE * low > 0:
        return 0.0
    return float(divided(model.step_scale, _PACE_NEAR_GELATION * _first_pace(tables, cloud.counts >= 1)))


LEAP = Algorithm(
    name="leap",
    family="leap",
    entry="advance_leap",
    device_source="leap/device.cu",
    stream_version=1,
    derive=lambda case, tables: tables,
    cost=_cost,
    simulator=Leaper,
    record=LEAP_UNIT,
    arrays=_arrays,
    numbers=lambda model: {"shortest_step": step_at_gelation(model)},
    scratch=lambda tables: STEP_FIELDS * (tables.grid.bins + 1),
    always_in_vectors=True,
)
