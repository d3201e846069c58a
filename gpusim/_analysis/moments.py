"""Means and spreads over realizations, in memory that does not grow with the ensemble."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from gpusim.physics._water import Floats

_BLOCK_VALUES = 1 << 17
# Conserved quantities differ between realizations by rounding, which is no spread.
NO_SPREAD_BELOW = 1e-9


class Moments(NamedTuple):
    """NaN where there are too few members."""

    members: NDArray[np.int64]
    mean: Floats
    std: Floats

    @property
    def standard_error(self) -> Floats:
        return self.std / np.sqrt(np.maximum(self.members, 1))


def row_blocks(dataset: h5py.Dataset) -> Iterator[slice]:
    """Whole chunks of realizations."""
    rows, chunk = len(dataset), (dataset.chunks or (1,))[0]
    step = max(_BLOCK_VALUES * rows // max(dataset.size, 1) // chunk, 1) * chunk
    return (slice(start, start + step) for start in range(0, rows, step))


def moments_of(blocks: Iterable[Floats]) -> Moments:
    """Over the first axis, leaving out NaN. Blocks are merged by Chan's formula."""
    members, mean, squares = np.zeros((), np.int64), np.zeros(()), np.zeros(())
    for block in blocks:
        present = ~np.isnan(block)
        added = present.sum(axis=0)
        block_mean = block.sum(axis=0, where=present) / np.maximum(added, 1)
        share, shift = added / np.maximum(members + added, 1), block_mean - mean
        squares = (
            squares + np.square(block - block_mean).sum(axis=0, where=present) + shift**2 * members * share
        )
        mean, members = mean + shift * share, members + added
    std = np.sqrt(squares / np.where(members > 1, members - 1, np.nan))
    return Moments(
        members, np.where(members > 0, mean, np.nan), np.where(std < NO_SPREAD_BELOW * abs(mean), 0.0, std)
    )


def series_moments(dataset: h5py.Dataset) -> Moments:
    """Of a (realization, time) variable, at every time."""
    return moments_of(dataset[rows] for rows in row_blocks(dataset))


def spectrum_moments(file: h5py.File, outputs: int | slice = slice(None)) -> Moments:
    return Moments(
        file["members"][outputs][..., None], file["spectrum_mean"][outputs], file["spectrum_std"][outputs]
    )
