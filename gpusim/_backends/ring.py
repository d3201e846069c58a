"""Lets realizations pass output times without waiting for each other. See kernels/device_threads.hpp."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._method.records import record_type
from gpusim._method.unit import Unit
from gpusim._quantities import LEDGER

RING = record_type(u8="times bins ledgers", i4="slots limit")
_MOST_SLOTS = 64
_BIN_BYTES = 16
_STATE = ("bins", "ledgers")


def slots_for(unit: Unit, bytes_per_realization: float) -> int:
    state = sum(getattr(unit, name).nbytes for name in _STATE) / unit.size
    return max(min(int(bytes_per_realization / state), len(unit.times) - unit.recorded, _MOST_SLOTS), 1)


class Ring:
    """On the current device, the states in which a unit's members reached the outputs not yet recorded."""

    def __init__(self, unit: Unit, slots: int) -> None:
        import cupy

        self._unit, self._slots = unit, slots
        self._times = cupy.empty(len(unit.times))
        self._times.set(np.ascontiguousarray(unit.times, np.float64))
        self._states: dict[str, Any] = {
            name: cupy.empty((slots, getattr(unit, name).nbytes), np.uint8) for name in _STATE
        }
        self.passed = np.full(unit.size, unit.recorded, np.int32)  # outputs, by member

    def record(self) -> tuple[int, ...]:
        limit = min(self._unit.recorded + self._slots, len(self._unit.times))
        return (*(each.data.ptr for each in (self._times, *self._states.values())), self._slots, limit)

    def running(self) -> int:
        """The members that have not reached the end."""
        return int(np.count_nonzero(self.passed < len(self._unit.times)))

    def rewind(self) -> None:
        """In the unit's own arrays, takes members that are ahead back to its next output, as in a file."""
        unit = self._unit
        if (ahead := self.passed > unit.recorded).any():
            for name, states in self._states.items():
                array = getattr(unit, name)
                slot = states[unit.recorded % self._slots].get()
                array[ahead] = slot.view(array.dtype).reshape(array.shape)[ahead]


def ring_records(rings: Sequence[Ring]) -> NDArray[np.void]:
    return np.array([ring.record() for ring in rings], RING)


def point_at_slots(records: NDArray[np.void], rings: NDArray[np.void]) -> None:
    """Makes each unit's record show the state at its output."""
    from_first = (records["output"] % rings["slots"]).astype(np.uint64) * records["size"].astype(np.uint64)
    records["bins"] = rings["bins"] + from_first * records["bin_count"].astype(np.uint64) * _BIN_BYTES
    records["ledgers"] = rings["ledgers"] + from_first * LEDGER.itemsize
