"""What a run keeps of some realizations at its output times."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from gpusim._method.outputs import observe
from gpusim._method.state import COUNT, MASS, State, is_present
from gpusim._quantities import observed_width
from gpusim.physics._water import Floats

STATISTICS = ("members", "count_mean", "count_squares", "mass_mean", "mass_squares")


@dataclass(eq=False)
class Recording:
    """A member that has halted is left out, and is NaN."""

    observations: Floats  # [output, member, the first of OBSERVED]
    statistics: Floats  # [output, bin, STATISTICS]
    trajectories: Floats  # [output, kept member, bin, (count, mass)]
    recorded: int = 0  # outputs

    @classmethod
    def blank(
        cls, bins: int, outputs: int, size: int, kept: int, series: Collection[str] = ()
    ) -> "Recording":
        observations, statistics, trajectories = map(np.zeros, _shapes(bins, outputs, size, kept, series))
        return cls(observations, statistics, trajectories)

    @property
    def is_full(self) -> bool:
        return self.recorded == len(self.observations)

    def arrays(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in ("observations", "statistics", "trajectories")}


def _shapes(bins: int, outputs: int, size: int, kept: int, series: Collection[str]) -> list[tuple[int, ...]]:
    return [
        (outputs, size, observed_width(series)),
        (outputs, bins, len(STATISTICS)),
        (outputs, kept, bins, 2),
    ]


def recording_bytes(bins: int, outputs: int, size: int, kept: int, series: Collection[str] = ()) -> int:
    return 8 * sum(map(math.prod, _shapes(bins, outputs, size, kept, series)))


def record_output(recording: Recording, output: int, state: State, time: float) -> None:
    present, kept = is_present(state.ledgers, time), recording.trajectories.shape[1]
    recording.observations[output] = observe(state, time, recording.observations.shape[2])
    recording.trajectories[output] = np.where(present[:kept, None, None], state.bins[:kept], np.nan)
    if members := len(bins := state.bins[present]):
        # Differences from one member keep the variance of equal values at exactly zero.
        differences = bins - bins[0]
        mean, squares = bins[0] + differences.mean(axis=0), differences.var(axis=0) * members
        recording.statistics[output] = np.column_stack(
            np.broadcast_arrays(members, mean[:, COUNT], squares[:, COUNT], mean[:, MASS], squares[:, MASS])
        )
