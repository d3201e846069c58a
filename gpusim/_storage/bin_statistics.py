"""Combines the bin statistics of units into those of the ensemble."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpusim._method.recording import STATISTICS
from gpusim._method.state import COUNT, MASS
from gpusim._model.grid import Grid
from gpusim.physics._water import Floats

_MEANS = [STATISTICS.index("count_mean"), STATISTICS.index("mass_mean")]
_SQUARES = [STATISTICS.index("count_squares"), STATISTICS.index("mass_squares")]


class Sums(NamedTuple):
    """Of a sample."""

    members: NDArray
    mean: Floats
    squares: Floats  # of the deviations from it

    def merged(self, other: "Sums") -> "Sums":
        """By Chan's formula."""
        members, shift = self.members + other.members, other.mean - self.mean
        share = other.members / np.maximum(members, 1)
        squares = self.squares + (other.squares + shift**2 * (self.members * share))
        return Sums(members, self.mean + shift * share, squares)


class BinMoments:
    """Means and summed squared deviations as [cloud, time, bin, (count, mass)]. There may be no bins."""

    def __init__(self, clouds: int, outputs: int, bins: int) -> None:
        self._members = np.zeros((clouds, outputs, 1, 1))
        self._means, self._squares = np.zeros((2, clouds, outputs, bins, 2))

    def add_unit(self, members: NDArray, statistics: Floats) -> None:
        """Takes a unit's members as [cloud, time] and its statistics, which cover the last outputs."""
        clouds, outputs = members.shape
        statistics = statistics.reshape(outputs, clouds, self._means.shape[2], len(STATISTICS)).swapaxes(0, 1)
        self._merge(
            slice(-outputs, None),
            members[..., None, None],
            statistics[..., _MEANS],
            statistics[..., _SQUARES],
        )

    def add_result(self, stored: Callable[[str], NDArray]) -> None:
        """Takes an earlier result's variables for these clouds, which cover the first outputs."""
        members = stored("members").reshape(len(self._members), -1, 1, 1)
        means, variances = np.zeros((2, *members.shape[:2], *self._means.shape[2:]))
        for kind, values in {"mean": means, "variance": variances}.items() if means.size else ():
            for name, quantity in {"count": COUNT, "mass": MASS}.items():
                values[..., quantity] = np.nan_to_num(stored(f"bin_{name}_{kind}"))
        self._merge(slice(members.shape[1]), members, means, variances * (members - 1))

    def _merge(self, outputs: slice, members: NDArray, means: Floats, squares: Floats) -> None:
        ours = Sums(self._members[:, outputs], self._means[:, outputs], self._squares[:, outputs])
        merged = ours.merged(Sums(members, means, squares))
        self._members[:, outputs], self._means[:, outputs], self._squares[:, outputs] = merged

    def variables(self, grid: Grid) -> dict[str, NDArray]:
        members = {"members": self._members.astype(np.int64)}
        if not self._means.size:
            return members
        means = np.where(self._members > 0, self._means, np.nan)
        variances = self._squares / np.where(self._members > 1, self._members - 1, np.nan)
        per_log_radius = 3 / np.diff(np.log(grid.mass_edges)) / grid.volume
        return members | {
            "bin_count_mean": means[..., COUNT],
            "bin_count_variance": variances[..., COUNT],
            "bin_mass_mean": means[..., MASS],
            "bin_mass_variance": variances[..., MASS],
            "spectrum_mean": means[..., MASS] * per_log_radius,
            "spectrum_std": np.sqrt(variances[..., MASS]) * per_log_radius,
        }
