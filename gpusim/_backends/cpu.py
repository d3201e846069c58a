"""The cpu backend: kernels/ compiled at install time, run on threads that do not hold the GIL."""

import ctypes
import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._backends import SLICE_SECONDS, Course, Resident, sources
from gpusim._backends.compiled import KernelBackend, UnitRecords, by_algorithm, falling, observing, records_of
from gpusim._backends.host import HostBackend
from gpusim._errors import BackendUnavailable
from gpusim._machine import usable_cores
from gpusim._method.falling import Fall
from gpusim._method.rare.branching import Branching
from gpusim._method.recording import Recording
from gpusim._method.records import OBSERVED_UNIT, PROGRESS, UNIT
from gpusim._method.start import Origins, blank_state
from gpusim._method.state import State
from gpusim._model.model import Model
from gpusim.physics._water import Floats

# Enough that threads seldom wait for each other at an output time.
_REALIZATIONS_PER_THREAD = 16
_LINE_BYTES = 64


@cache
def _load(instruction_set: str) -> ctypes.CDLL:
    path = sources.library_path(instruction_set)
    if not path.exists():
        failure = path.with_name("failure.txt")
        reason = failure.read_text(encoding="utf-8") if failure.exists() else "its library is missing"
        raise BackendUnavailable(f"it was not built: {reason}. Install gpusim again with a C++ compiler")
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        raise BackendUnavailable(f"its library does not load ({error}). Install gpusim again") from error
    library.source_hash.restype = ctypes.c_char_p
    if library.source_hash().decode() != sources.host_source_hash():
        raise BackendUnavailable("kernels/ has changed since it was built. Install gpusim again")
    return library


def instruction_sets() -> list[str]:
    """Those that were built and that this processor runs, fastest last."""
    supported = sources.INSTRUCTION_SETS[: _load("portable").vector_level() + 1]
    return [name for name in supported if sources.library_path(name).exists()]


@cache
def _helpers(threads: int, process: int) -> ThreadPoolExecutor:
    """Shared by all backends. The threads of one process are not there in its fork."""
    return ThreadPoolExecutor(threads, "gpusim-cpu")


class CpuBackend(HostBackend, KernelBackend):
    name = "cpu"

    def __init__(self, threads: int | None = None, instruction_set: str | None = None) -> None:
        super().__init__()
        self._library = _load(instruction_set or instruction_sets()[-1])
        self._threads = threads or usable_cores()

    def start(
        self, model: Model, seed: int, first: int, size: int, origins: Origins | None = None
    ) -> Resident:
        resident = self.write(blank_state(model, seed, first, size))
        record, buffers = self._starting(resident, origins)
        self._on_all_threads(self._library.start_realizations, record, (resident, buffers))
        return resident

    def write(self, state: State) -> Resident:
        return self._resident(
            state.model, state.seed, state.first, state.size, state.bins, state.ledgers, state.trends
        )

    def observe(self, resident: Resident, time: float, width: int) -> Floats:
        observations = np.empty((resident.size, width))
        record = observing(resident, time, observations.ctypes.data, width)
        self._on_all_threads(self._library.observe_realizations, record, (resident, observations))
        return observations

    def survey(self, resident: Resident, factors: Floats | None) -> Floats:
        record, buffers = self._surveying(resident, factors, findings := np.empty((2, resident.size)))
        self._on_all_threads(self._library.survey_realizations, record, (resident, buffers, findings))
        return findings

    def branch(self, resident: Resident, branching: Branching, time: float) -> None:
        record, buffers = self._branching(resident, branching, time)
        self._on_all_threads(self._library.branch_realizations, record, (resident, buffers))

    def aim(self, resident: Resident, times: Floats, done: int) -> Course:
        return Course(resident, times, done, done)

    def has_room(self, courses: Sequence[Course]) -> bool:
        # One thread reduces a unit's statistics, so there should be several units too.
        realizations = sum(course.resident.size for course in courses)
        return (
            realizations < _REALIZATIONS_PER_THREAD * (self._threads - 1)
            or len(courses) <= self._threads // 2
        )

    def advance(self, courses: Sequence[Course]) -> None:
        """Takes each to one time at most."""
        for algorithm, group in by_algorithm(courses).items():
            records = records_of([course.resident for course in group], algorithm.record)
            records["until"] = [course.times[course.reached] for course in group]
            progress = np.full(len(group), np.nan, PROGRESS)
            entry = getattr(self._library, algorithm.entry)
            self._on_all_threads(entry, records, group, ctypes.c_double(SLICE_SECONDS), progress.ctypes)
            for course, (lagging_clock, stalled_clock) in zip(group, progress.tolist(), strict=True):
                if not math.isnan(stalled_clock):
                    course.stalled_at = stalled_clock
                elif math.isnan(lagging_clock):
                    course.reached += 1
                else:
                    course.clock = max(course.clock, lagging_clock)

    def record(self, recordings: Sequence[tuple[Course, Recording]]) -> None:
        records = records_of([course.resident for course, _ in recordings], OBSERVED_UNIT, UNIT)
        for record, (course, recording) in zip(records, recordings, strict=True):
            record["until"] = course.times[course.done]
            for name, extent in recording.extents().items():
                record[name] = extent
            for name, array in recording.arrays().items():
                record[name] = array[recording.recorded].ctypes.data
        self._on_all_threads(self._library.observe_realizations, records, recordings)

    def fall(self, falls: Sequence[tuple[Resident, Fall]]) -> None:
        tallies = [np.zeros(resident.size // resident.model.tables.rows, np.int64) for resident, _ in falls]
        records = falling(falls, [each.ctypes.data for each in tallies])
        self._on_all_threads(self._library.fall_in_columns, records, (falls, tallies))

    def close(self) -> None:
        self._latest = None

    def _place(self, array: NDArray) -> NDArray:
        """At the start of a line of the cache, so that no vector straddles two."""
        memory = np.empty(array.nbytes + _LINE_BYTES, np.uint8)
        placed = memory[-memory.ctypes.data % _LINE_BYTES :][: array.nbytes]
        placed[:] = array.reshape(-1).view(np.uint8)
        return placed

    def _address(self, buffer: NDArray) -> int:
        address = buffer.ctypes.data
        if not buffer.flags.c_contiguous or (buffer.size and address % 16):
            raise ValueError("The kernels need contiguous arrays, aligned to 16 bytes.")
        return address

    def _on_all_threads(self, function: Any, records: UnitRecords, owners: object, *further: Any) -> None:
        """Each thread holds the `owners` of the records' arrays, which an interrupt could otherwise free."""
        # A cursor for each unit, and then how many threads share them.
        cursors = np.zeros(len(records) + 1, np.int64)
        cursors[-1] = self._threads
        arguments = (records.ctypes, ctypes.c_int(len(records)), cursors.ctypes, *further)
        helpers = min(self._threads, sum(records["size"].tolist())) - 1
        calls = [
            _helpers(self._threads, os.getpid()).submit(lambda _: function(*arguments), owners)
            for _ in range(helpers)
        ]
        try:
            function(*arguments)
        finally:
            for call in calls:
                if not call.cancel():  # one that has not begun would find nothing left to do
                    call.result()
