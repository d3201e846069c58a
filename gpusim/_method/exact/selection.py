"""Proposes pairs of bins from the bounds that kernels/exact/bounds.hpp describes."""

from typing import NamedTuple

import numpy as np

from gpusim._method.randomness import Draw
from gpusim._model.bounds import GROUP_WIDTH, Bounds
from gpusim._model.model import Tables
from gpusim.physics._water import Floats, Indices


def bounds_of(tables: Tables) -> Bounds:
    assert tables.bounds, "these are another algorithm's tables"
    return tables.bounds


def ceiling(counts: Floats) -> Floats:
    """0 below one droplet, exact up to 4, and then rounded up in steps of 1 to 2 square roots."""
    step = np.ldexp(1.0, (np.frexp(counts)[1] + 1) >> 1)
    return np.where(counts > 4, np.ceil(counts / step) * step, counts * (counts >= 1))


class Proposal(NamedTuple):
    larger: Indices
    smaller: Indices
    threshold: Floats  # accepted if V times the true rate exceeds this


class _Lanes(NamedTuple):
    """One group of each realization, as [realization, lane]."""

    ceiling: Floats
    same_bin: Floats
    row: Floats
    column: Floats
    columns_below: Floats
    inner: Floats


def _first_reaching(running_sums: Floats, target: Floats) -> Indices:
    return np.count_nonzero(running_sums < target[:, None], axis=1)


def _sums_before(terms: Floats) -> Floats:
    """Starts with 0 and ends with the total. NumPy's cumsum adds one term at a time, unlike its sum."""
    sums = np.zeros((len(terms), terms.shape[1] + 1))
    np.cumsum(terms, axis=1, out=sums[:, 1:])
    return sums


class Selector:
    """Keeps each realization's group sums in step with `counts`, when told of changes."""

    def __init__(self, bounds: Bounds, counts: Floats) -> None:
        self._bounds, self._counts, self._group_of = bounds, counts, bounds.group_of
        bins = bounds.group_start[:-1, None] + np.arange(GROUP_WIDTH)
        self._is_real = bins < bounds.group_start[1:, None]
        self._bins = bins * self._is_real
        members, groups = np.arange(len(counts)), len(bins)
        self._ceilings = ceiling(counts)
        self._row, self._column, self._inner = np.zeros((3, len(members), groups))
        self._weight_below = np.zeros((len(members), groups + 1))
        self.reload(members)

    def reload(self, members: Indices) -> None:
        self._ceilings[members] = ceiling(self._counts[members])
        for group in range(len(self._bins)):
            self._sum_group(members, np.full(len(members), group))
        self._sum_total(members)

    def total(self, members: Indices) -> Floats:
        return self._weight_below[members, -1]

    def update(self, members: Indices, *changed_bins: Indices) -> None:
        stale = np.zeros(len(members), bool)
        for bins in changed_bins:
            ceilings = ceiling(self._counts[members, bins])
            moved = ceilings != self._ceilings[members, bins]
            self._ceilings[members, bins] = ceilings
            self._sum_group(members[moved], self._group_of[bins[moved]])
            stale |= moved
        self._sum_total(members[stale])

    def propose(self, members: Indices, draw: Draw) -> Proposal:
        """Picks the larger droplet's group, the smaller one's group, and then a bin in each."""
        bounds, each = self._bounds, np.arange(len(members))
        weight_below = self._weight_below[members]
        target = draw.groups * weight_below[:, -1]
        group = _first_reaching(weight_below[:, 1:], target)
        reach = np.cumsum(bounds.coupling[group] * self._column[members], axis=1)
        with np.errstate(divide="ignore"):
            reach_target = (target - weight_below[each, group]) / self._row[members, group]
        partner = np.minimum(_first_reaching(reach, reach_target), group)
        inner = partner == group

        own = self._lanes(members, group)
        weights = np.cumsum(np.where(inner[:, None], own.inner, own.row), axis=1)
        lane = _first_reaching(weights, draw.larger_bin * weights[:, -1])
        larger = bounds.group_start[group] + lane
        same_bin = own.same_bin[each, lane]

        other = self._lanes(members, partner)
        scale = np.where(inner, bounds.inner[larger], bounds.row[larger] * bounds.coupling[group, partner])
        span = np.where(
            inner, scale * own.columns_below[each, lane] + same_bin, scale * other.columns_below[:, -1]
        )
        other_lane = _first_reaching(scale[:, None] * other.columns_below[:, 1:], draw.smaller_bin * span)
        other_lane = np.where(inner, np.minimum(other_lane, lane), other_lane)
        smaller = bounds.group_start[partner] + other_lane

        per_droplet = np.where(smaller == larger, same_bin, scale * other.column[each, other_lane])
        bound = own.ceiling[each, lane] * per_droplet
        return Proposal(larger, smaller, np.where(bound > 0, bound * draw.acceptance, np.inf))

    def _lanes(self, members: Indices, group: Indices) -> _Lanes:
        bounds, bins = self._bounds, self._bins[group]
        ceilings = self._ceilings[members[:, None], bins] * self._is_real[group]
        same_bin = np.where(ceilings >= 2, bounds.same_bin[bins] * (ceilings - 1), 0.0)
        column = bounds.column[bins] * ceilings
        below = _sums_before(column)
        inner = ceilings * (bounds.inner[bins] * below[:, :-1] + same_bin)
        return _Lanes(ceilings, same_bin, bounds.row[bins] * ceilings, column, below, inner)

    def _sum_group(self, members: Indices, group: Indices) -> None:
        lanes = self._lanes(members, group)
        self._row[members, group] = np.cumsum(lanes.row, axis=1)[:, -1]
        self._column[members, group] = lanes.columns_below[:, -1]
        self._inner[members, group] = np.cumsum(lanes.inner, axis=1)[:, -1]

    def _sum_total(self, members: Indices) -> None:
        columns = self._column[members].T.copy()
        reach = np.zeros_like(columns)
        for partner in np.flatnonzero(columns.any(axis=1)).tolist():
            reach[partner + 1 :] += self._bounds.coupling[partner + 1 :, partner, None] * columns[partner]
        self._weight_below[members] = _sums_before(self._row[members] * reach.T + self._inner[members])
