"""The cuda backend: kernels/ compiled by CuPy, with a thread for each realization."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._backends import gpus
from gpusim._backends.compiled import KernelBackend, UnitRecords
from gpusim._backends.launch import BLOCK_SIZE, Ending, Pacer, seats_for
from gpusim._backends.ring import Ring, point_at_slots, ring_records, slots_for
from gpusim._errors import GpusimError
from gpusim._method import ALGORITHMS
from gpusim._method.algorithm import Algorithm
from gpusim._method.records import UNIT
from gpusim._method.unit import Unit

_MEMORY_SHARE = 0.8
_RING_SHARE = 0.25  # of that, when the device is full


class CudaBackend(KernelBackend):
    name = "cuda"

    def __init__(self, device: int = 0) -> None:
        import cupy

        super().__init__()
        self._cupy, self._device = cupy, device
        self._pacers: defaultdict[Algorithm, Pacer] = defaultdict(Pacer)
        self._rings: dict[Unit, Ring] = {}
        self._running: Counter[str] | None = None  # realizations by kernel; None when out of date
        self._pool = cupy.cuda.MemoryPool()  # our own, so that its size and its freeing concern nobody else
        with self._on_device():
            self._launcher = gpus.launcher_on(device)
            self._memory = _MEMORY_SHARE * cupy.cuda.runtime.memGetInfo()[0]

    def has_room(self) -> bool:
        if not (held := len(self._residents)):
            return True
        with self._on_device():
            if self._running is None:
                self._running = Counter()
                for unit, resident in self._residents.items():
                    self._running[resident.algorithm.entry] += self._rings[unit].running()
            fullness = sum(
                count / self._launcher.resident_threads(kernel) for kernel, count in self._running.items()
            )
            return fullness < 1 and self._pool.used_bytes() * (held + 1) / held < self._memory

    def admit(self, unit: Unit) -> None:
        with self._on_device():
            kernel = ALGORITHMS[unit.model.tables.algorithm].entry
            ring = Ring(
                unit, slots_for(unit, _RING_SHARE * self._memory / self._launcher.resident_threads(kernel))
            )
            super().admit(unit)
            self._rings[unit] = ring
            if self._running is not None:
                self._running[kernel] += ring.running()

    def advance(self) -> None:
        self._running = None
        with self._on_device():
            for algorithm, units in self._started_units().items():
                self._advance(algorithm, units)
                self._record(units)

    def fetch(self, unit: Unit) -> None:
        with self._on_device():
            for name, array in unit.arrays().items():
                if array.size:
                    self._residents[unit].buffers[name].get(out=array.reshape(-1).view(np.uint8))
            self._rings[unit].rewind()

    def release(self, unit: Unit) -> None:
        super().release(unit)
        del self._rings[unit]
        self._running = None

    def close(self) -> None:
        self._residents.clear()
        self._rings.clear()
        with gpus.current_device(self._device):
            self._pool.free_all_blocks()

    @contextmanager
    def _on_device(self) -> Iterator[None]:
        cuda = self._cupy.cuda
        try:
            with gpus.current_device(self._device), cuda.using_allocator(self._pool.malloc):
                yield
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            if error.status == 2:  # out of memory, in both interfaces
                raise MemoryError(str(error)) from error
            raise GpusimError(
                f"GPU {self._device} failed ({error}). The last checkpoint is kept, and the same command "
                "continues from it."
            ) from error

    def _place(self, array: NDArray) -> Any:
        buffer = self._cupy.empty(array.nbytes, np.uint8)
        if array.size:
            buffer.set(array.reshape(-1).view(np.uint8))
        return buffer

    def _address(self, buffer: Any) -> int:
        return int(buffer.data.ptr)

    def _buffers_of(self, unit: Unit, algorithm: Algorithm) -> dict[str, Any]:
        scratch = self._cupy.empty(algorithm.scratch(unit.model.tables) * unit.size)
        return super()._buffers_of(unit, algorithm) | {"scratch": scratch}

    def _records_at(
        self, units: list[Unit], which: NDArray, outputs: NDArray, record: np.dtype
    ) -> UnitRecords:
        """The records of `units[which]`, each with that output as its next."""
        records = self._records(units, record)[which]
        firsts = np.cumsum([0, *(len(unit.times) for unit in units)])
        records["output"] = outputs
        records["until"] = np.concatenate([unit.times for unit in units])[firsts[which] + outputs]
        return records

    def _launch_over(self, records: UnitRecords, **threads_by_kernel: str) -> None:
        placed = self._place(records)
        for kernel, threads in threads_by_kernel.items():
            width = np.int64(records[threads].max())
            blocks = -(-len(records) * int(width) // BLOCK_SIZE)
            self._launcher.launch(kernel, blocks, placed, np.int64(len(records)), width)

    def _start(self, records: UnitRecords) -> None:
        self._launch_over(records, start_realizations="size")

    def _advance(self, algorithm: Algorithm, units: list[Unit]) -> None:
        """One launch, of every realization that has a free slot to run to."""
        rings = [self._rings[unit] for unit in units]
        described = ring_records(rings)
        seats, which, outputs = seats_for([ring.passed for ring in rings], described["limit"])
        if not len(seats):
            return
        records = self._records_at(units, which, outputs, algorithm.record)
        buffers = [self._place(array) for array in (records, described[which], seats)]
        taken, pacer = seats[: np.count_nonzero(seats["unit"] >= 0)], self._pacers[algorithm]
        budget, began = np.int64(pacer.budget(len(taken))), time.perf_counter()
        self._launcher.launch(algorithm.entry, len(seats) // BLOCK_SIZE, *buffers, budget)
        buffers[-1].get(out=seats.view(np.uint8))
        pacer.learn(time.perf_counter() - began, (taken["ending"] == Ending.OUT_OF_BUDGET).any())

        owners = which[taken["unit"]]
        seated, firsts = np.unique(owners, return_index=True)
        for index, own in zip(seated.tolist(), np.split(taken, firsts[1:]), strict=True):
            self._note(units[index], own)

    def _note(self, unit: Unit, seats: NDArray[np.void]) -> None:
        self._rings[unit].passed[seats["member"]] = seats["passed"]
        if len(unfinished := seats[seats["ending"] != Ending.AT_OUTPUT]):
            stalled = unfinished[unfinished["ending"] == Ending.STALLED]
            if len(stalled):
                unit.note_stall(stalled["clock"].min())
            # The time that the unit has certainly reached lies before its slowest member's next output.
            next_output = unit.times[self._rings[unit].passed.min()]
            unit.clock = max(unit.clock, float(min(unfinished["clock"].min(), next_output)))

    def _record(self, units: list[Unit]) -> None:
        """Records every output that a whole unit has passed."""
        rings = [self._rings[unit] for unit in units]
        due = [range(unit.recorded, ring.passed.min()) for unit, ring in zip(units, rings, strict=True)]
        which = np.repeat(np.arange(len(units)), list(map(len, due)))
        if not len(which):
            return
        records = self._records_at(units, which, np.concatenate([each for each in due if each]), UNIT)
        point_at_slots(records, ring_records(rings)[which])
        self._launch_over(records, observe_realizations="size", reduce_bins="bin_count")
        for unit, outputs in zip(units, due, strict=True):
            clock = unit.clock
            for _ in outputs:
                unit.note_output()
            unit.clock = max(unit.clock, clock)
