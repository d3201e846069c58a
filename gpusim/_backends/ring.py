"""Lets realizations pass output times without waiting for each other. See kernels/device_threads.hpp."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._backends import Course, Resident
from gpusim._backends.launch import Ending
from gpusim._method.records import record_type
from gpusim._method.state import STATE_ARRAYS, State
from gpusim._quantities import LEDGER
from gpusim.physics._water import Floats

RING = record_type(u8="times bins ledgers trends", i4="slots limit")
_MOST_SLOTS = 64
_BIN_BYTES = 16


def slots_for(resident: Resident, times: int, bytes_per_realization: float) -> int:
    fitting = int(
        bytes_per_realization / (sum(getattr(resident, name).nbytes for name in STATE_ARRAYS) / resident.size)
    )
    return max(min(fitting, times, _MOST_SLOTS), 1)


class RingCourse(Course):
    """Keeps, on the current device, the states in which its members reached the times that are not done."""

    def __init__(
        self,
        resident: Resident,
        times: Floats,
        done: int,
        slots: int,
        scratch: int,
        threads: int,
        fetch: Callable[[Any], NDArray[np.uint8]],
    ) -> None:
        """`scratch` is in doubles, and `threads` are those that the device runs at once."""
        import cupy

        super().__init__(resident, times, done, done)
        self._slots, self._times = slots, cupy.empty(len(times))
        self._times.set(np.ascontiguousarray(times, np.float64))
        # With one slot nobody runs ahead, and so the resident's own arrays serve.
        owns = {name: getattr(resident, name) for name in STATE_ARRAYS}
        self._states: dict[str, Any] = {
            name: own.reshape(1, own.nbytes) if slots == 1 else cupy.empty((slots, own.nbytes), np.uint8)
            for name, own in owns.items()
        }
        self.scratch = cupy.empty(scratch)
        self.passed = np.full(resident.size, done, np.int32)  # times, by member
        self._threads, self._fetch = threads, fetch
        self.share_of_device = resident.size / threads  # of the members that have not reached the last

    def record(self) -> tuple[int, ...]:
        limit = min(self.done + self._slots, len(self.times))
        return (*(each.data.ptr for each in (self._times, *self._states.values())), self._slots, limit)

    def note(self, seats: NDArray[np.void]) -> None:
        """What became of its members in a launch."""
        self.passed[seats["member"]] = seats["passed"]
        self.reached = int(self.passed.min())
        self.share_of_device = int(np.count_nonzero(self.passed < len(self.times))) / self._threads
        if len(unfinished := seats[seats["ending"] != Ending.AT_OUTPUT]):
            stalled = unfinished[unfinished["ending"] == Ending.STALLED]
            if len(stalled):
                self.stalled_at = float(stalled["clock"].min())
            # The time that all have certainly reached lies before the slowest member's next output.
            self.clock = max(self.clock, float(min(unfinished["clock"].min(), self.times[self.reached])))

    def rewind(self, state: State) -> None:
        if (ahead := self.passed > self.done).any():
            for name, states in self._states.items():
                array, slot = getattr(state, name), self._fetch(states[self.done % self._slots])
                array[ahead] = slot.view(array.dtype).reshape(array.shape)[ahead]


def ring_records(courses: Sequence[RingCourse]) -> NDArray[np.void]:
    return np.array([course.record() for course in courses], RING)


def point_at_slots(records: NDArray[np.void], rings: NDArray[np.void], outputs: NDArray) -> None:
    """Makes each unit's record show the state at its output."""
    from_first = (outputs % rings["slots"]).astype(np.uint64) * records["size"].astype(np.uint64)
    records["bins"] = rings["bins"] + from_first * records["bin_count"].astype(np.uint64) * _BIN_BYTES
    records["ledgers"] = rings["ledgers"] + from_first * LEDGER.itemsize
