"""Which boxes to copy, and what each then weighs. Every sum has a fixed order, so all machines agree."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusim._method.functions import logarithm, twice_atanh
from gpusim.physics._water import Floats

Ranks = NDArray[np.integer]  # 0 is the best. Boxes of one rank count as equally promising
_MOST_RANKS = 2**16 - 1  # which NumPy sorts in one pass
# Of a mass, the exponent and five bits of the mantissa: 32 ranks to a doubling.
_UNRANKED_BITS = 47
_SERIES_BELOW = 0.4


def ranks_by_mass(masses: Floats) -> Ranks:
    levels = (masses.view(np.uint64) >> _UNRANKED_BITS).astype(np.uint16)
    return levels.max() - levels


def ranks_by_count(droplets: Floats) -> Ranks:
    excess = droplets - droplets.min()
    return np.rint(excess / max(excess.max() / _MOST_RANKS, 1)).astype(np.uint16)


def ranks_by_value(scores: Floats) -> Ranks:
    """The highest first."""
    return np.unique(-scores, return_inverse=True)[1]


class Resampled(NamedTuple):
    copies: NDArray[np.int32]
    weights: Floats  # of each copy of each box


def resampled(ranks: Ranks, weights: Floats, size: int, floor: float, offset: float) -> Resampled:
    """`size` copies in all, shared evenly among the decades of the tail down to the probability `floor`.

    A box of no weight gets none. `offset` is uniform from 0 to 1.
    """
    places = ranks.astype(np.intp)
    totals = np.bincount(places, weights)
    held = np.flatnonzero(totals)
    # Summed from the best, or the smallest weights would be lost.
    above = np.append(0, np.cumsum(totals[held])[:-1])
    shares = _log_of_one_plus(totals[held] / (above + floor))
    # Dividing by the copies that a box expects, not by those that it gets, is what leaves no bias.
    weight_by_rank = np.ones(len(totals))
    weight_by_rank[held] = totals[held] / shares * (np.cumsum(shares)[-1] / size)
    new_weights = weight_by_rank.take(places)

    order = np.argsort(ranks, kind="stable")
    reached = np.cumsum((weights / new_weights).take(order))
    is_whole = np.searchsorted(reached, reached[-1])  # from here on, but for rounding
    reached += offset
    so_far = np.minimum(reached.astype(np.int32), size)
    so_far[is_whole:] = size
    copies = np.empty(len(order), np.int32)
    copies[order] = np.diff(so_far, prepend=np.int32(0))
    return Resampled(copies, new_weights)


def _log_of_one_plus(values: Floats) -> Floats:
    small = np.minimum(values, _SERIES_BELOW)
    return np.where(values < _SERIES_BELOW, twice_atanh(small / (2 + small)), logarithm(1 + values))
