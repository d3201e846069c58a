"""Factorised upper bounds on a kernel table, in the form that kernels/exact/bounds.hpp describes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpusim.physics._water import Floats, Indices

GROUP_WIDTH = 8
# Groups are split until no pair's bound exceeds its largest node by more than this. So a pair whose nodes
# are all zero is never proposed, and a kernel with steps or bands costs few rejections.
WORST_SLACK = 1000.0
_ROUNDING_MARGIN = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Bounds:
    group_start: Indices  # each group's first bin, then the number of bins
    row: Floats
    column: Floats
    inner: Floats
    same_bin: Floats
    coupling: Floats  # [larger group, smaller group], zero on and above the diagonal

    @property
    def group_of(self) -> Indices:
        return np.repeat(np.arange(len(self.group_start) - 1), np.diff(self.group_start))

    def between_bins(self) -> Floats:
        """The bound on the kernel for each pair [i, j] with i > j."""
        group = self.group_of
        outer = self.row[:, None] * self.coupling[group][:, group]
        return np.tril(np.where(group[:, None] == group, self.inner[:, None], outer) * self.column, -1)


def over_nodes(extreme: np.ufunc, cells: Floats) -> Floats:
    """The extreme of the nine nodes of each pair of bins."""
    found = cells[:, 0, :, 0].copy()
    for row, column in np.ndindex(3, 3):
        extreme(found, cells[:, row, :, column], out=found)
    return found


def largest_nodes(cells: Floats, at_means: bool = True) -> Floats:
    """The most that interpolation can give for each pair of bins [i, j] with i >= j.

    `at_means` says that the kernel is taken at the bins' means, and not at two droplets drawn from them.
    """
    largest = np.tril(over_nodes(np.maximum, cells))
    # Otherwise interpolation would make a cloud of equal droplets rain.
    cannot_meet = np.flatnonzero((np.einsum("inin->i", cells) == 0) & at_means)
    largest[cannot_meet, cannot_meet] = 0
    return np.abs(largest)  # the kernels compare bits, so no -0 may reach them


def fit_bounds(cells: Floats, counts: Floats, masses: Floats, at_means: bool = True) -> Bounds:
    """Rigorous for any state, and tightest for states like the given one."""
    largest = largest_nodes(cells, at_means)
    same_bin = largest.diagonal() * (_ROUNDING_MARGIN / 2)
    pairs = np.tril(largest, -1)
    bins = len(counts)
    group_start = np.append(np.arange(0, bins, GROUP_WIDTH), bins)
    while True:
        bounds = _fit(pairs, same_bin, group_start, _shares(counts, 0.01), _shares(masses, 3.0))
        slack = _per_block(np.logical_or, bounds.between_bins() > WORST_SLACK * pairs, group_start)
        widths = np.diff(group_start)
        blame = np.where(widths > 1, slack.sum(0) + slack.sum(1), 0)
        if not blame.any():
            return bounds
        worst = 2 * blame > blame.max()
        group_start = np.union1d(group_start, (group_start[:-1] + widths // 2)[worst])


def _shares(amounts: Floats, even_share: float) -> Floats:
    return amounts / (amounts.sum() or 1.0) + even_share / len(amounts)


def _per_block(operation: np.ufunc, matrix: NDArray, group_start: Indices) -> NDArray:
    return operation.reduceat(operation.reduceat(matrix, group_start[:-1], 1), group_start[:-1], 0)


def _fit(
    pairs: Floats, same_bin: Floats, group_start: Indices, as_smaller: Floats, as_larger: Floats
) -> Bounds:
    """Each bin's factor is a weighted geometric mean over its partners; the couplings then cover the rest."""
    group = np.repeat(np.arange(len(group_start) - 1), np.diff(group_start))
    apart = group[:, None] > group
    outer = pairs * apart
    peaks = _per_block(np.maximum, outer, group_start)[group][:, group]
    relative = np.divide(outer, peaks, out=np.ones_like(outer), where=peaks > 0)
    logarithms = np.log(np.maximum(relative, 1 / WORST_SLACK))
    row = np.exp(_weighted_mean(logarithms, (peaks > 0) * as_smaller))
    column = np.exp(_weighted_mean(logarithms.T, (peaks.T > 0) * as_larger))
    per_column = pairs * (_ROUNDING_MARGIN / column)
    return Bounds(
        group_start=group_start,
        row=row * outer.any(1),
        column=column * pairs.any(0),
        inner=(per_column * ~apart).max(1),
        same_bin=same_bin,
        coupling=_per_block(np.maximum, per_column * apart / row[:, None], group_start),
    )


def _weighted_mean(values: Floats, weights: Floats) -> Floats:
    totals = weights.sum(1)
    return (values * weights).sum(1) / np.where(totals > 0, totals, 1.0)
