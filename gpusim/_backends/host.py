"""What the two backends that work on NumPy's arrays have in common."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._backends import Resident
from gpusim._method.editing import VERDICT, refilled, taken
from gpusim._method.start import blank_state
from gpusim._method.state import State
from gpusim.physics._water import Indices

# Keeps NumPy's temporary arrays small, and in the cache.
_BINS_AT_A_TIME = 1 << 15


def host_array(array: Any) -> NDArray:
    """From an array of NumPy or CuPy."""
    return array if isinstance(array, np.ndarray) else array.get()


def _by_rows(levels: NDArray) -> NDArray:
    """From [column, level, bin], with NaN for the borders."""
    rows = np.pad(levels.swapaxes(0, 1).astype(float), ((1, 1), (0, 0), (0, 0)), constant_values=np.nan)
    return rows.reshape(-1, levels.shape[2])


class HostBackend:
    def write(self, state: State) -> Resident:
        return Resident(
            state.model, state.seed, state.first, state.size, state.bins, state.ledgers, state.trends
        )

    def read(self, resident: Resident) -> State:
        return State(
            resident.model, resident.seed, resident.first, resident.bins, resident.ledgers, resident.trends
        )

    def read_ledgers(self, resident: Resident, first: int | None = None) -> NDArray[np.void]:
        return resident.ledgers[:first]

    def copy(self, resident: Resident) -> Resident:
        # NumPy would copy records field by field.
        ledgers = resident.ledgers.view(np.uint8).copy().view(resident.ledgers.dtype)
        return self.write(
            replace(
                self.read(resident), bins=resident.bins.copy(), ledgers=ledgers, trends=resident.trends.copy()
            )
        )

    def take(self, resident: Resident, parents: Indices, seed: int, time: float) -> Resident:
        return self.write(taken(self.read(resident), parents, seed, time))

    def refill(
        self, resident: Resident, counts: Any, masses: Any, time: float
    ) -> tuple[Resident, NDArray[np.void]]:
        old, given = self.read(resident), [host_array(counts), host_array(masses)]
        if old.model.tables.column:
            given = [_by_rows(each) for each in given]
        new = blank_state(old.model, old.seed, old.first, old.size)
        verdicts, step = np.empty(old.size, VERDICT), max(_BINS_AT_A_TIME // old.bins.shape[1], 1)
        for rows in (slice(first, first + step) for first in range(0, old.size, step)):
            block = replace(old, bins=old.bins[rows], ledgers=old.ledgers[rows], trends=old.trends[rows])
            block, verdicts[rows] = refilled(
                block, given[0][rows].astype(float), given[1][rows].astype(float), time
            )
            new.bins[rows], new.ledgers[rows] = block.bins, block.ledgers
        return self.write(new), verdicts
