"""The fall of a column's drops in one step.

A bin's drops all fall the whole number of levels in their mean distance, and each by chance one more. So they
fall independently, as real drops do, and Poisson counts stay Poisson. Any scheme that sharpened the profile
by looking at neighbouring levels would also sharpen their noise.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusim._case.levels import steps_between
from gpusim._method.bin_law import fit_law
from gpusim._method.chance import binomial_count, poisson_count
from gpusim._method.editing import restart_clocks
from gpusim._method.functions import divided, ordered_sum
from gpusim._method.parabolas import parabola_average, parabola_through
from gpusim._method.processes.tables import source_rates
from gpusim._method.randomness import FALLING, Words, random_bits
from gpusim._method.state import COUNT, MASS, State
from gpusim._method.workspace import taken_from
from gpusim._model.column import Column
from gpusim._model.model import Model
from gpusim.physics._water import Floats

_FARTHEST_FALL = 1e15  # levels, which an integer still holds


class Fall(NamedTuple):
    """One step. The levels collide until its middle, the drops fall for all of it, and they collide on."""

    began: float
    ended: float
    ends_at_output: bool

    @classmethod
    def towards(cls, output: float, began: float, longest: float) -> "Fall":
        """The first of the fewest equal steps."""
        length = float(steps_between(np.array([began, output]), longest)[0])
        return cls(began, began + length, False) if length < output - began else cls(began, output, True)

    @property
    def middle(self) -> float:
        return 0.5 * (self.began + self.ended)


def column_of_model(model: Model) -> Column:
    assert model.tables.column, "this is the model of a box"
    return model.tables.column


def levels_with_work(model: Model) -> tuple[bool, bool]:
    """Whether an empty level has any between two falls, and whether one with droplets has."""
    tables = model.tables
    return tables.is_open and bool(source_rates(tables).any()), tables.is_open or tables.can_collide


def fall(state: State, step: Fall) -> None:
    """Changes a state whose levels have all reached the step's middle."""
    column, edges = column_of_model(state.model), state.model.tables.grid.mass_edges
    bins, ledgers = (
        state.bins.reshape(column.rows, -1, len(edges) - 1, 2),
        state.ledgers.reshape(column.rows, -1),
    )
    per_speed, arrived = (step.ended - step.began) / column.level_depth, np.zeros_like(bins)

    def bits(row: NDArray, own: NDArray, index: NDArray) -> tuple[Words, Words]:
        draw = ledgers["steps"][0, own] << 24 | index << 12
        return random_bits(state.seed, ledgers["stream"][row, own], draw, FALLING)

    row, own, index = np.nonzero(bins[1:-1, :, :, COUNT])
    row += 1
    levels, parts = _parted(state.model, per_speed, index, bins[row, own, index], bits(row, own, index)[0])
    targets = (row - levels)[:, None] - np.arange(2)
    targets = (targets - 1) % column.levels + 1 if column.is_periodic else np.maximum(targets, 0)
    np.add.at(arrived, (targets, own[:, None], index[:, None]), parts)

    # Above the top the counts are Poisson, and so are those that reach each level from there.
    counts, speeds, masses = column.inflow.T
    left = np.maximum(speeds * per_speed - np.arange(column.levels + 1.0)[:, None], 0)
    left[:-1] = np.minimum(left[:-1], 1)
    below_top, own, index = np.nonzero(np.broadcast_to((counts * left)[:, None], bins[1:, ..., COUNT].shape))
    row = column.levels - below_top
    drops = poisson_count((counts * left)[below_top, index], bits(row, own, index)[1])
    for target in (row, np.full_like(row, -1)):
        np.add.at(arrived, (target, own, index), np.stack([drops, drops * masses[index]], axis=1))

    arrived[[0, -1]] += bins[[0, -1]]
    bins[..., COUNT] = counts = arrived[..., COUNT]
    bins[..., MASS] = np.minimum(np.maximum(arrived[..., MASS], edges[:-1] * counts), edges[1:] * counts)
    _note_landing(ledgers[0], ordered_sum(bins[0, :, :, MASS]), column, step)
    _ready_levels(state, np.arange(state.size).reshape(ledgers.shape)[1:-1].ravel(), step.middle)


def _parted(
    model: Model, per_speed: float, index: NDArray, bins: Floats, bits: Words
) -> tuple[NDArray, Floats]:
    """The levels that each bin's slow drops fall, and its parts as [bin, (slow, fast), (count, mass)]."""
    edges, fallen = model.tables.grid.mass_edges, model.tables.fall_speeds * per_speed
    lower, upper, count, mass = edges[index], edges[index + 1], bins[:, COUNT], bins[:, MASS]
    law = fit_law(lower, upper, count, mass)
    deviation = law.deviation * (model.removal == "exponential")
    constant, linear, quadratic = parabola_through(*(fallen[2 * index + node] for node in range(3)))
    mean, moment = parabola_average((constant, linear, quadratic), law.mean, deviation * deviation)
    levels = np.floor(mean)
    chance, reach = mean - levels, math.sqrt(3) * deviation
    fast = binomial_count(count, chance, bits)
    # The fast ones are heavier, by as much as gives the bin's water its own mean speed.
    with np.errstate(over="ignore"):
        lead = np.minimum(np.maximum(divided(moment - law.mean * mean, chance * (1 - chance)), -reach), reach)
    each = divided(mass, count) + (upper - lower) * lead * ((count - fast) / np.maximum(count - 1, 1))
    slow, slow_mass, fast_mass = taken_from(
        lower, upper, count, mass, fast, fast * np.minimum(np.maximum(each, lower), upper)
    )
    parts = np.stack([slow, slow_mass, fast, np.where(fast > 0, fast_mass, 0.0)], axis=1)
    return np.minimum(levels, _FARTHEST_FALL).astype(np.int64), parts.reshape(-1, 2, 2)


def _note_landing(ground: NDArray[np.void], water: Floats, column: Column, step: Fall) -> None:
    """The ground's `clock` is how far the drops have fallen, and its `fallout` the water that has landed.

    Its `step_began` and `rain_fallout` are those two at the last output before that.
    """
    onset, before = column.onset_rain * column.area, ground["fallout"]
    now = (water >= onset) & np.isnan(ground["rain_onset_time"])
    part = (onset - before[now]) / (water - before)[now]
    ground["rain_onset_time"][now] = step.began + (step.ended - step.began) * part
    follows_output = ground["step_length"] == 0
    ground["step_began"][follows_output] = step.began
    ground["rain_fallout"][follows_output] = before[follows_output]
    ground["step_length"] = 0.0 if step.ends_at_output else step.ended - step.began
    ground["fallout"], ground["clock"] = water, step.ended
    ground["steps"] += 1


def _ready_levels(state: State, levels: NDArray, time: float) -> None:
    """One with nothing to do before the next fall counts as having reached any time."""
    state.trends[levels] = state.ledgers["trend_span"][levels] = 0
    restart_clocks(state, levels, time)
    if_empty, if_occupied = levels_with_work(state.model)
    is_busy = np.where(state.bins[levels, :, COUNT].any(axis=1), if_occupied, if_empty)
    state.ledgers["advanced_to"][levels] = np.where(is_busy, time, np.inf)
