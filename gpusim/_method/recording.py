"""What a run keeps of some realizations at its output times."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpusim._case import Case
from gpusim._case.levels import level_count, rows_for
from gpusim._method.outputs import observe
from gpusim._method.state import COUNT, MASS, State, is_present
from gpusim._quantities import OBSERVED, observed_width
from gpusim.physics._water import Floats

STATISTICS = ("members", "count_mean", "count_squares", "mass_mean", "mass_squares")


class Recorded(NamedTuple):
    """What is kept of each cloud, beside the bins of its first realizations."""

    series: Collection[str] = ()
    bin_statistics: bool = True
    bin_rates: bool = False
    rows: int = 1  # the boxes of one realization, which in a column are many

    @classmethod
    def of(cls, case: Case) -> "Recorded":
        output = case.output
        statistics = not case.clouds if output.bin_statistics is None else output.bin_statistics
        return cls(output.variables, statistics, bool(output.bin_rates), rows_for(level_count(case)))

    @property
    def reduced_rows(self) -> int:
        """The first so many have statistics by bin. A column's ground always has, and its tally never."""
        return max(self.rows - 1, 1) if self.bin_statistics else int(self.rows > 1)


USUAL_RECORD = Recorded()


@dataclass(eq=False)
class Recording:
    """A member that has halted is left out, and is NaN. Each cloud has an equal run of the members."""

    observations: Floats  # [output, member, the first of OBSERVED and then any BIN_RATES]
    statistics: Floats  # [output, cloud and bin, STATISTICS]
    trajectories: Floats  # [output, cloud and kept member, bin, (count, mass)]
    clouds: int = 1
    recorded: int = 0  # outputs

    @classmethod
    def blank(
        cls, bins: int, outputs: int, size: int, kept: int, what: Recorded = USUAL_RECORD, clouds: int = 1
    ) -> "Recording":
        """`size` and `kept` count the members of each cloud."""
        shapes = _shapes(bins, size, kept, what)
        observations, statistics, trajectories = (
            np.zeros((outputs, clouds * rows, *rest)) for rows, *rest in shapes
        )
        return cls(observations, statistics, trajectories, clouds * what.rows)

    @property
    def is_full(self) -> bool:
        return self.recorded == len(self.observations)

    def arrays(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in ("observations", "statistics", "trajectories")}

    def extents(self) -> dict[str, int]:
        """By their names in OBSERVED_UNIT."""
        _, size, observed = self.observations.shape
        per_cloud, kept = size // self.clouds, self.trajectories.shape[1] // self.clouds
        return {
            "observed": observed,
            "reduced": self.statistics.shape[1],
            "per_cloud": per_cloud,
            "kept": kept,
        }


def _shapes(bins: int, size: int, kept: int, what: Recorded) -> list[tuple[int, ...]]:
    """For one cloud at one output."""
    width = len(OBSERVED) + 2 * bins if what.bin_rates else observed_width(what.series)
    return [
        (size * what.rows, width),
        (bins * what.reduced_rows, len(STATISTICS)),
        (kept * what.rows, bins, 2),
    ]


def recording_bytes(bins: int, outputs: int, size: int, kept: int, what: Recorded) -> int:
    """Of one cloud."""
    return 8 * outputs * sum(map(math.prod, _shapes(bins, size, kept, what)))


def record_output(recording: Recording, output: int, state: State, time: float) -> None:
    extents, shape = recording.extents(), state.bins.shape[1:]
    present = is_present(state.ledgers, time).reshape(recording.clouds, -1)
    by_cloud, kept = state.bins.reshape(*present.shape, *shape), slice(extents["kept"])
    recording.observations[output] = observe(state, time, extents["observed"])
    recording.trajectories[output] = np.where(
        present[:, kept, None, None], by_cloud[:, kept], np.nan
    ).reshape(-1, *shape)
    for cloud, statistics in enumerate(recording.statistics[output].reshape(-1, shape[0], len(STATISTICS))):
        if members := len(bins := by_cloud[cloud, present[cloud]]):
            # Differences from one member keep the variance of equal values at exactly zero.
            differences = bins - bins[0]
            mean, squares = bins[0] + differences.mean(axis=0), differences.var(axis=0) * members
            statistics[...] = np.column_stack(
                np.broadcast_arrays(
                    members, mean[:, COUNT], squares[:, COUNT], mean[:, MASS], squares[:, MASS]
                )
            )
