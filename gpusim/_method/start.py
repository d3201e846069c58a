"""The realizations at time zero."""

from typing import NamedTuple

import numpy as np

from gpusim._case import Case
from gpusim._method import ALGORITHMS
from gpusim._method.functions import divided, logarithm, twice_atanh
from gpusim._method.outputs import judge_milestones
from gpusim._method.randomness import POISSON, ROUNDING, random_bits, uniform
from gpusim._method.state import COUNT, MASS, State, is_border
from gpusim._model.cloud import bins_of_clouds
from gpusim._model.model import Model
from gpusim._quantities import BLANK_LEDGER, LEDGER
from gpusim.physics._water import Floats, Indices

_POISSON_BY_REJECTION_FROM = 30.0
_RATIO_ROUNDS_FROM = 1e12  # above it, the rounding of count / mean would widen the law
_WHOLE_WITHIN = 1e-9


class Origins(NamedTuple):
    """The clouds that some realizations start from. Each has an equal run of them."""

    clouds: Indices
    expected: Floats  # [cloud, bin, (count, mass)]; NaN if the cloud is missing
    gifts: Indices | None = None  # [member]: the bin in which it gets one more droplet, or -1
    skipped: Indices | int = 0  # the realizations of each cloud that are left out before its run

    @classmethod
    def of_model(cls, model: Model) -> "Origins":
        """Its one cloud, or the rows of its column."""
        if column := model.tables.column:
            bins = np.pad(column.profile, 1)[:, None, None] * column.profile_bins
            return cls(np.arange(column.rows), bins)
        cloud = model.tables.cloud
        return cls(np.zeros(1, np.int64), np.stack([cloud.counts, cloud.masses], axis=1)[None])

    @classmethod
    def of(cls, case: Case, model: Model, clouds: slice, threads: int | None) -> "Origins":
        return cls(
            np.arange(clouds.start, clouds.stop), bins_of_clouds(case, model.tables.grid, clouds, threads)
        )

    def by_work(self, model: Model) -> "Origins":
        """The busiest first, so that the threads of a warp and the lanes of a vector have like work."""
        tables, counts = model.tables, np.nan_to_num(self.expected[..., COUNT])
        used = np.flatnonzero(counts.any(axis=0))
        counts, kernel = counts[:, used], tables.coalescence[1::2, 1::2][np.ix_(used, used)]
        work = np.einsum("ij,ij->i", counts @ kernel, counts)
        if not ALGORITHMS[tables.algorithm].follows_each_collision:
            work = divided(work, counts.sum(axis=1))
        order = np.argsort(-work, kind="stable")
        return Origins(self.clouds[order], self.expected[order])

    def first_streams(self, first: int) -> Indices:
        return self.clouds.astype(np.int64) << 32 | first + self.skipped


def blank_state(model: Model, seed: int, first: int, size: int) -> State:
    """All zeros."""
    bins, trends = model.tables.grid.bins, ALGORITHMS[model.tables.algorithm].trends
    arrays = np.zeros((size, bins, 2)), np.zeros(size, LEDGER), np.zeros((size, bins, trends), np.float32)
    return State(model, seed, first, *arrays)


def start(model: Model, seed: int, first: int, size: int, origins: Origins) -> State:
    """A realization of a missing cloud has halted before time zero, and so is never seen."""
    state, (clouds, own) = (
        blank_state(model, seed, first, size),
        np.divmod(np.arange(size), size // len(origins.clouds)),
    )
    streams, expected = origins.first_streams(first)[clouds] + own, origins.expected[clouds]
    expected[missing := np.isnan(expected[:, 0, COUNT])] = 0
    state.bins[...] = expected
    if model.counts != "fractional":
        edges, counts = model.tables.grid.mass_edges, expected[..., COUNT]
        means = np.clip(expected[..., MASS] / np.where(counts > 0, counts, 1.0), edges[:-1], edges[1:])
        state.bins[..., COUNT] = (_rounded if model.counts == "rounded" else _poisson)(seed, streams, counts)
        if origins.gifts is not None:
            state.bins[..., COUNT] += origins.gifts[:, None] == np.arange(counts.shape[1])
        state.bins[..., MASS] = state.bins[..., COUNT] * means
    state.ledgers[:] = tuple(BLANK_LEDGER.values())
    state.ledgers["stream"] = streams
    judge_milestones(state, np.arange(size))
    if model.tables.column:
        state.ledgers["advanced_to"][border := is_border(state)] = np.inf
        for name in ("rain_onset_time", "first_raindrop_time"):
            state.ledgers[name][~border] = -1.0  # so that no step waits for them
    state.ledgers["halted"][missing], state.ledgers["clock"][missing] = 1, -1.0
    return state


def _rounded(seed: int, streams: Indices, expected: Floats) -> Floats:
    """By systematic sampling along the bins."""
    offset = uniform(random_bits(seed, streams, 0, ROUNDING)[0], 32)[:, None]
    fractions = np.cumsum(expected - np.floor(expected), axis=1)
    fractions = np.where(
        np.abs(fractions - np.rint(fractions)) < _WHOLE_WITHIN, np.rint(fractions), fractions
    )
    return np.floor(expected) + np.diff(np.floor(fractions + offset), axis=1, prepend=0)


def _poisson(seed: int, streams: Indices, expected: Floats) -> Floats:
    counts, are_few = np.zeros_like(expected), expected < _POISSON_BY_REJECTION_FROM
    for sample, chosen in ((_by_arrivals, are_few & (expected > 0)), (_by_rejection, ~are_few)):
        members, bins = np.nonzero(chosen)
        counts[chosen] = sample(seed, streams[members], bins << 32, expected[chosen])
    return counts


def _by_arrivals(seed: int, streams: Indices, draws: Indices, means: Floats) -> Floats:
    """The number of unit-rate arrivals before each mean."""
    counts, elapsed = np.zeros((2, len(means)))
    while (live := np.flatnonzero(elapsed < means)).size:
        bits = random_bits(seed, streams[live], draws[live] + counts[live].astype(np.int64), POISSON)[0]
        elapsed[live] -= logarithm(uniform(bits, 52))
        counts += elapsed < means
    return counts


def _by_rejection(seed: int, streams: Indices, draws: Indices, mean: Floats) -> Floats:
    """Hoermann's (1993) transformed rejection, PTRS, with the constants that NumPy's implementation gives."""
    width = 0.931 + 2.53 * np.sqrt(mean)
    tail = 0.02483 * width - 0.059
    height = 1.1239 + 1.1328 / (width - 3.4)
    counts = np.full(len(mean), -1.0)
    while (counts < 0).any():
        first, second = random_bits(seed, streams, draws, POISSON)
        position = uniform(first, 52) - 0.5
        margin = 0.5 - np.abs(position)
        count = np.floor((2 * tail / margin + width) * position + mean + 0.43)
        level = uniform(second, 52) * height / (tail / (margin * margin) + width)
        accepted = (count >= 0) & (logarithm(level) <= _log_probability(count, mean))
        counts = np.where((counts < 0) & accepted, count, counts)
        draws = draws + 1
    return counts


def _log_probability(count: Floats, mean: Floats) -> Floats:
    """By Stirling's series, in a form that does not cancel at large means."""
    some = np.maximum(count, 1.0)
    square = some * some
    correction = (1 / 12 - (1 / 360 - 1 / 1260 / square) / square) / some
    gap = (some - mean) / (some + mean)
    by_gap = (mean > _RATIO_ROUNDS_FROM) & (np.abs(gap) < 0.17)
    log_ratio = np.where(by_gap, twice_atanh(gap), logarithm(some / mean))
    stirling = (some - mean) - some * log_ratio - 0.5 * logarithm(2 * np.pi * some) - correction
    return np.where(count == 0, -mean, stirling)
