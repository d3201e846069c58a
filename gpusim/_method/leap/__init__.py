"""Leaping, which draws the collisions of every pair of bins for a whole time step. Begin at step.py."""

import math

import numpy as np
from numpy.typing import NDArray

from gpusim._method.algorithm import Algorithm, GpuSpeed
from gpusim._method.functions import divided
from gpusim._method.leap.layout import (
    GROWTH_IN_A_STEP,
    TRENDS,
    bins_per_doubling_of,
    leap_arrays,
    leap_numbers,
    sheet_size,
)
from gpusim._method.leap.pace import DROPLET_SHARE, longest_step, ramped
from gpusim._method.leap.step import collide
from gpusim._method.records import UNIT, record_type
from gpusim._method.state import State
from gpusim._method.stepping import Stall, StepTotals, add_totals, begin_step, end_step
from gpusim._method.workspace import Workspace
from gpusim._model.model import Model, Tables

LEAP_UNIT = record_type(
    UNIT,
    u8="bin_masses bin_shapes unit_ratios diagonals near_cells far_cells group_rates own_group_rates",
    f8="shortest_step most_in_single_precision",
    i4="padded_bins near_diagonals longest_jump first_regular_bin group_width group_count",
)
_PAIRS_AT_A_TIME = 2e6  # over all members, so that one call takes well under a second
# In one step, against one exact collision.
_COST_OF_A_PAIR, _FURTHER_COST_IF_NEAR, _COST_OF_A_BIN = 0.015, 0.03, 0.4
_GELLING_DEGREE = 1.2
_RAINDROP = 4e-6  # kg, a radius of 1 mm; by then no gravitational kernel grows faster than the masses
# Times those two paces at the start. The product kernel passes both in about 91% of its time to gel.
_PACES_NEAR_GELATION = (22, 5)


class Leaper:
    def __init__(self, state: State) -> None:
        self._state, self._shortest_step = state, step_at_gelation(state.model)

    def step(self, until: float) -> bool:
        members = self._state.running(until)[: math.ceil(_PAIRS_AT_A_TIME / self._state.bins.shape[1] ** 2)]
        if not members.size:
            return False
        bins = Workspace(self._state, members, until)
        add_totals(bins, self._leap(bins))
        end_step(bins)
        return True

    def _leap(self, bins: Workspace) -> StepTotals:
        state, members, census = self._state, bins.members, bins.census()
        longest, clock = longest_step(bins, census), state.ledgers["clock"][members]
        for stalled in clock[longest < self._shortest_step][:1]:
            raise Stall(float(stalled))
        usual, trends, span = (
            ramped(bins, longest),
            state.trends[members],
            state.ledgers["trend_span"][members],
        )
        length = np.minimum(usual, bins.until - clock)
        begin_step(bins, census, length)
        totals = collide(bins, length, usual, trends, span)
        state.trends[members], state.ledgers["trend_span"][members] = trends, span
        return totals


def _first_paces(tables: Tables, rows: slice | NDArray = slice(None)) -> tuple[float, float]:
    """Roughly the steps per second at the start, for the growth of droplets in these bins and for losses."""
    grid, cloud, kernel = tables.grid, tables.cloud, tables.coalescence[1::2, 1::2]
    collisions = cloud.counts @ kernel @ cloud.counts / (2 * grid.volume)
    growth = np.tril(kernel) @ (cloud.masses * (cloud.counts >= 1)) / (np.diff(grid.mass_edges) * grid.volume)
    growth[0] = 0  # the first bin may be of any width
    by_losses = collisions / (DROPLET_SHARE * max(cloud.counts.sum(), 1))
    return float(growth[rows].max(initial=0) / GROWTH_IN_A_STEP), float(by_losses)


def _cost(tables: Tables, duration: float) -> float:
    grid, cloud, per_doubling = tables.grid, tables.cloud, bins_per_doubling_of(tables.grid)
    # Steps lengthen again once most droplets have been collected. The first ones are shorter, as are rain's.
    usual = min(max(_first_paces(tables)) * duration, 500 * per_doubling)
    steps = 1 + usual + min(usual, 200)
    occupied = min(grid.bins, int(np.count_nonzero(cloud.counts >= 1)) + 8 * per_doubling)
    near = min(per_doubling * math.log2(6 * per_doubling), occupied / 2)
    return steps * occupied * (_COST_OF_A_PAIR * occupied / 2 + _FURTHER_COST_IF_NEAR * near + _COST_OF_A_BIN)


def step_at_gelation(model: Model) -> float:
    """The step that shows a gel to be near, or 0 if the kernel cannot gel.

    It can if it grows faster than the masses, up to raindrops. Leaps would get through that instant with the
    right means, but single drops would set the step and falsify the spread.
    """
    tables, grid, cloud = model.tables, model.tables.grid, model.tables.cloud
    doubling, midpoints = bins_per_doubling_of(grid), tables.coalescence[1::2, 1::2]
    if tables.is_open or grid.bins <= 3 * doubling or grid.mass_edges[-1] < _RAINDROP:
        return 0.0
    # Over two doublings, since a gravitational kernel dips to zero where two large drops fall equally fast.
    top, middle, low = (midpoints[-1 - step * doubling, -1 - (step + 1) * doubling] for step in range(3))
    if not top > 2**_GELLING_DEGREE * middle > 4**_GELLING_DEGREE * low > 0:
        return 0.0
    paces = np.multiply(_PACES_NEAR_GELATION, _first_paces(tables, cloud.counts >= 1))
    return float(divided(model.step_scale, paces.max()))


LEAP = Algorithm(
    name="leap",
    family="leap",
    entry="advance_leap",
    device_source="leap/device.cu",
    stream_version=2,
    derive=lambda case, tables: tables,
    cost=_cost,
    simulator=Leaper,
    record=LEAP_UNIT,
    arrays=leap_arrays,
    numbers=lambda model: leap_numbers(model.tables) | {"shortest_step": step_at_gelation(model)},
    scratch=sheet_size,
    on_gpu=GpuSpeed(alone=120, when_full=330, threads=384),
    trends=TRENDS,
)
