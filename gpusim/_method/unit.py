"""A work unit in memory."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpusim._model.model import Model
from gpusim._quantities import LEDGER, observed_width
from gpusim.physics._water import Floats

# The last axis of a unit's bins, and of its statistics.
COUNT, MASS = 0, 1
STATISTICS = ("members", "count_mean", "count_squares", "mass_mean", "mass_squares")


@dataclass(eq=False)
class Unit:
    """Consecutive realizations of one model, and what has been recorded of them."""

    model: Model
    times: Floats
    first: int
    bins: Floats  # [realization, bin, (count, mass)]
    ledgers: NDArray[np.void]
    observations: Floats  # [output, realization, the first of OBSERVED]
    statistics: Floats  # [output, bin, STATISTICS]
    trajectories: Floats  # [output, kept realization, bin, (count, mass)]
    started: bool = False  # whether the bins and ledgers hold a state yet
    recorded: int = 0  # outputs
    clock: float = 0.0  # roughly how far it has come, for progress reports
    failure: str = ""  # why it cannot go on, once a backend has found that

    @classmethod
    def blank(cls, model: Model, times: Floats, first: int, size: int, kept: int) -> "Unit":
        bins, outputs = model.tables.box.bins, len(times)
        return cls(
            model,
            times,
            first,
            bins=np.zeros((size, bins, 2)),
            ledgers=np.zeros(size, LEDGER),
            observations=np.full((outputs, size, observed_width(model.series)), np.nan),
            statistics=np.zeros((outputs, bins, len(STATISTICS))),
            trajectories=np.full((outputs, kept, bins, 2), np.nan),
        )

    @property
    def size(self) -> int:
        return len(self.ledgers)

    @property
    def kept(self) -> int:
        return self.trajectories.shape[1]

    @property
    def finished(self) -> bool:
        return self.recorded == len(self.times)

    @property
    def until(self) -> float:
        return float(self.times[self.recorded])

    def arrays(self) -> dict[str, NDArray]:
        names = ("bins", "ledgers", "observations", "statistics", "trajectories")
        return {name: getattr(self, name) for name in names}

    def note_stall(self, clock: float) -> None:
        cause = (
            "a process is far quicker than the run is long, or collisions have passed 4e18. Lower time.end, "
            "or the box's size, or the rates in [source], [fallout], [condensation] and [breakup]"
            if self.model.tables.is_open
            else 'the kernel gels, as "product" does, and its largest drop runs away; or time.end is very '
            'long. End the run sooner, or use algorithm = "exact" in [method], which takes no steps'
        )
        self.failure = f"At {clock:.6g} s the time step became too short to go on with: {cause}."

    def note_output(self) -> None:
        self.clock = self.until
        self.recorded += 1


def unit_bytes(bins: int, outputs: int, size: int, kept: int, series: Collection[str] = ()) -> int:
    """The memory that `Unit.blank` takes."""
    per_output = size * observed_width(series) + bins * len(STATISTICS) + kept * bins * 2
    return size * (16 * bins + LEDGER.itemsize) + 8 * outputs * per_output
