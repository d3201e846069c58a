"""A work unit in memory, and what a backend does with it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gpusim._backends.layout import LEDGER, OBSERVED, STATISTICS
from gpusim._model.box import Floats
from gpusim._model.model import Model

# A backend returns control about this often, since neither a launch nor a C call can be interrupted.
SLICE_SECONDS = 0.3


@dataclass(eq=False)
class Unit:
    """Consecutive realizations of one model, and what has been recorded of them."""

    model: Model
    times: Floats
    first: int
    bins: Floats  # [realization, bin, (count, mass)]
    ledgers: NDArray[np.void]
    observations: Floats  # [output, realization, OBSERVED]
    statistics: Floats  # [output, bin, STATISTICS]
    trajectories: Floats  # [output, kept realization, bin, (count, mass)]
    started: bool = False  # whether the bins and ledgers hold a state yet
    recorded: int = 0  # outputs
    clock: float = 0.0  # roughly how far it has come, for progress reports

    @classmethod
    def blank(cls, model: Model, times: Floats, first: int, size: int, kept: int) -> "Unit":
        bins, outputs = model.tables.box.bins, len(times)
        return cls(
            model,
            times,
            first,
            bins=np.zeros((size, bins, 2)),
            ledgers=np.zeros(size, LEDGER),
            observations=np.full((outputs, size, len(OBSERVED)), np.nan),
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

    def note_output(self) -> None:
        self.clock = self.until
        self.recorded += 1


def unit_bytes(bins: int, outputs: int, size: int, kept: int) -> int:
    """The memory that `Unit.blank` takes."""
    per_output = size * len(OBSERVED) + bins * len(STATISTICS) + kept * bins * 2
    return size * (16 * bins + LEDGER.itemsize) + 8 * outputs * per_output


class Backend(Protocol):
    """Advances the units that it holds. Use one from a single thread."""

    name: str

    def has_room(self) -> bool:
        """Whether another unit would keep the hardware busier."""

    def admit(self, unit: Unit) -> None:
        """Takes a unit on. Raises MemoryError, with nothing changed, if it does not fit."""

    def advance(self) -> None:
        """Computes for about SLICE_SECONDS at most, and records each output that a whole unit reaches."""

    def fetch(self, unit: Unit) -> None:
        """Brings the unit's own arrays up to date."""

    def release(self, unit: Unit) -> None:
        """Lets a unit go, without fetching it."""

    def close(self) -> None:
        """Gives back threads and memory."""
