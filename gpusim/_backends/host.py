"""What the two backends that work on NumPy's arrays have in common."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._backends import Resident
from gpusim._method.editing import refilled, taken
from gpusim._method.state import State
from gpusim.physics._water import Floats, Indices


def _on_host(array: Any) -> Floats:
    return np.asarray(array if isinstance(array, np.ndarray) else array.get(), np.float64)


class HostBackend:
    def write(self, state: State) -> Resident:
        return Resident(state.model, state.seed, state.first, state.size, state.bins, state.ledgers)

    def read(self, resident: Resident) -> State:
        return State(resident.model, resident.seed, resident.first, resident.bins, resident.ledgers)

    def read_ledgers(self, resident: Resident) -> NDArray[np.void]:
        return resident.ledgers

    def copy(self, resident: Resident) -> Resident:
        # NumPy would copy records field by field.
        ledgers = resident.ledgers.view(np.uint8).copy().view(resident.ledgers.dtype)
        return self.write(State(resident.model, resident.seed, resident.first, resident.bins.copy(), ledgers))

    def take(self, resident: Resident, parents: Indices, seed: int, time: float) -> Resident:
        return self.write(taken(self.read(resident), parents, seed, time))

    def refill(
        self, resident: Resident, counts: Any, masses: Any, time: float
    ) -> tuple[Resident, NDArray[np.void]]:
        state, verdicts = refilled(self.read(resident), _on_host(counts), _on_host(masses), time)
        return self.write(state), verdicts
