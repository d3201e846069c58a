"""Combines the bin statistics of units into those of the ensemble."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._method.unit import COUNT, MASS, STATISTICS
from gpusim._model.box import Box
from gpusim.physics._water import Floats

_MEANS = [STATISTICS.index("count_mean"), STATISTICS.index("mass_mean")]
_SQUARES = [STATISTICS.index("count_squares"), STATISTICS.index("mass_squares")]


class BinMoments:
    """Means and summed squared deviations as [time, bin, (count, mass)], merged by Chan's formula."""

    def __init__(self, outputs: int, bins: int) -> None:
        self._members = np.zeros((outputs, 1, 1))
        self._means, self._squares = np.zeros((2, outputs, bins, 2))

    def add_unit(self, statistics: Floats) -> None:
        """Takes a unit's statistics, which cover the last outputs."""
        members = statistics[:, :1, [STATISTICS.index("members")]]
        self._merge(
            slice(-len(statistics), None), members, statistics[..., _MEANS], statistics[..., _SQUARES]
        )

    def add_result(self, stored: Mapping[str, Any]) -> None:
        """Takes an earlier result's variables, which cover the first outputs."""
        members = stored["members"][()][:, None, None]
        means, variances = (
            np.nan_to_num(np.stack([stored[f"bin_count_{kind}"], stored[f"bin_mass_{kind}"]], axis=2))
            for kind in ("mean", "variance")
        )
        self._merge(slice(len(members)), members, means, variances * (members - 1))

    def _merge(self, outputs: slice, members: NDArray, means: Floats, squares: Floats) -> None:
        before = self._members[outputs]
        share = members / np.maximum(before + members, 1)
        shift = means - self._means[outputs]
        self._squares[outputs] += squares + shift**2 * (before * share)
        self._means[outputs] += shift * share
        self._members[outputs] += members

    def variables(self, box: Box) -> dict[str, NDArray]:
        means = np.where(self._members > 0, self._means, np.nan)
        variances = self._squares / np.where(self._members > 1, self._members - 1, np.nan)
        per_log_radius = 3 / np.diff(np.log(box.mass_edges)) / box.volume
        return {
            "members": self._members.ravel().astype(np.int64),
            "bin_count_mean": means[..., COUNT],
            "bin_count_variance": variances[..., COUNT],
            "bin_mass_mean": means[..., MASS],
            "bin_mass_variance": variances[..., MASS],
            "spectrum_mean": means[..., MASS] * per_log_radius,
            "spectrum_std": np.sqrt(variances[..., MASS]) * per_log_radius,
        }
