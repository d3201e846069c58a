"""The realizations at time zero."""

import numpy as np
from numpy.typing import NDArray

from gpusim._method import ALGORITHMS
from gpusim._method.functions import logarithm, twice_atanh
from gpusim._method.outputs import judge_milestones
from gpusim._method.randomness import POISSON, ROUNDING, random_bits, uniform
from gpusim._method.records import initial_bins
from gpusim._method.state import COUNT, MASS, State
from gpusim._model.model import Model
from gpusim._quantities import BLANK_LEDGER, LEDGER
from gpusim.physics._water import Floats

_POISSON_BY_REJECTION_FROM = 30.0
_RATIO_ROUNDS_FROM = 1e12  # above it, the rounding of count / mean would widen the law


def blank_state(model: Model, seed: int, first: int, size: int) -> State:
    """All zeros."""
    bins, trends = model.tables.grid.bins, ALGORITHMS[model.tables.algorithm].trends
    arrays = np.zeros((size, bins, 2)), np.zeros(size, LEDGER), np.zeros((size, bins, trends), np.float32)
    return State(model, seed, first, *arrays)


def start(model: Model, seed: int, first: int, size: int) -> State:
    members, state = np.arange(size), blank_state(model, seed, first, size)
    state.bins[..., COUNT], state.bins[..., MASS] = _initial_state(model, seed, first + members)
    state.ledgers[:] = tuple(BLANK_LEDGER.values())
    judge_milestones(state, members)
    return state


def _initial_state(model: Model, seed: int, realizations: NDArray) -> tuple[Floats, Floats]:
    """Counts and masses, which broadcast to [realization, bin]."""
    expected = initial_bins(model.tables)
    if model.counts == "fractional":
        return expected["count"], expected["mass"]
    if model.counts == "rounded":
        offset = uniform(random_bits(seed, realizations, 0, ROUNDING)[0], 32)[:, None]
        extra = np.floor(expected["fractions_through"] + offset) - np.floor(
            expected["fractions_below"] + offset
        )
        counts = np.floor(expected["count"]) + extra
    else:
        counts = np.zeros((len(realizations), len(expected)))
        for index in np.flatnonzero(expected["count"]).tolist():
            mean = expected["count"][index]
            sample = _by_arrivals if mean < _POISSON_BY_REJECTION_FROM else _by_rejection
            counts[:, index] = sample(seed, realizations, index << 32, mean)
    return counts, counts * expected["mean_mass"]


def _by_arrivals(seed: int, realizations: NDArray, draw: int, mean: float) -> Floats:
    """The number of unit-rate arrivals before `mean`."""
    counts, elapsed = np.zeros((2, len(realizations)))
    while (elapsed < mean).any():
        elapsed -= logarithm(uniform(random_bits(seed, realizations, draw, POISSON)[0], 52))
        counts += elapsed < mean
        draw += 1
    return counts


def _by_rejection(seed: int, realizations: NDArray, draw: int, mean: float) -> Floats:
    """Hoermann's (1993) transformed rejection, PTRS, with the constants that NumPy's implementation gives."""
    width = 0.931 + 2.53 * np.sqrt(mean)
    tail = 0.02483 * width - 0.059
    height = 1.1239 + 1.1328 / (width - 3.4)
    counts = np.full(len(realizations), -1.0)
    while (counts < 0).any():
        first, second = random_bits(seed, realizations, draw, POISSON)
        position = uniform(first, 52) - 0.5
        margin = 0.5 - np.abs(position)
        count = np.floor((2 * tail / margin + width) * position + mean + 0.43)
        level = uniform(second, 52) * height / (tail / (margin * margin) + width)
        accepted = (count >= 0) & (logarithm(level) <= _log_probability(count, mean))
        counts = np.where((counts < 0) & accepted, count, counts)
        draw += 1
    return counts


def _log_probability(count: Floats, mean: float) -> Floats:
    """By Stirling's series, in a form that does not cancel at large means."""
    some = np.maximum(count, 1.0)
    square = some * some
    correction = (1 / 12 - (1 / 360 - 1 / 1260 / square) / square) / some
    gap = (some - mean) / (some + mean)
    by_gap = (mean > _RATIO_ROUNDS_FROM) & (np.abs(gap) < 0.17)
    log_ratio = np.where(by_gap, twice_atanh(gap), logarithm(some / mean))
    stirling = (some - mean) - some * log_ratio - 0.5 * logarithm(2 * np.pi * some) - correction
    return np.where(count == 0, -mean, stirling)
