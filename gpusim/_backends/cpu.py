"""The cpu backend: kernels/ compiled at install time, run on threads that do not hold the GIL."""

import ctypes
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._backends import SLICE_SECONDS, sources
from gpusim._backends.compiled import CompiledBackend, UnitRecords
from gpusim._errors import BackendUnavailable
from gpusim._method.algorithm import Algorithm
from gpusim._method.unit import Unit
from gpusim._model.model import Tables

# Enough that threads seldom wait for each other at an output time.
_REALIZATIONS_PER_THREAD = 16


def usable_cores() -> int:
    """The cores that this process may use, which under a batch system or in a container are not all."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(cores, -(-int(quota) // int(period)))
    except (OSError, ValueError):
        return cores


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


class CpuBackend(CompiledBackend):
    name = "cpu"

    def __init__(self, threads: int | None = None, instruction_set: str | None = None) -> None:
        super().__init__()
        self._library = _load(instruction_set or instruction_sets()[-1])
        self._threads = threads or usable_cores()
        self._helpers = ThreadPoolExecutor(self._threads, "gpusim-cpu")
        self._latest_tables: tuple[Tables, dict[str, Any]] | None = None

    def has_room(self) -> bool:
        # One thread reduces a unit's statistics, so there should be several units too.
        return (
            self._realizations() < _REALIZATIONS_PER_THREAD * (self._threads - 1)
            or len(self._residents) <= self._threads // 2
        )

    def fetch(self, unit: Unit) -> None:
        """The kernels work on the unit's own arrays."""

    def close(self) -> None:
        self._helpers.shutdown()

    def _tables_of(self, unit: Unit) -> dict[str, Any]:
        # One thread holds one unit at a time, so no other is there to share with.
        if not self._latest_tables or self._latest_tables[0] is not unit.model.tables:
            self._latest_tables = unit.model.tables, super()._tables_of(unit)
        return self._latest_tables[1]

    def _place(self, array: NDArray) -> NDArray:
        if not array.flags.c_contiguous or array.ctypes.data % 16:
            raise ValueError("The kernels need contiguous arrays, aligned to 16 bytes.")
        return array

    def _address(self, buffer: NDArray) -> int:
        return buffer.ctypes.data

    def _start(self, records: UnitRecords) -> None:
        self._on_all_threads(self._library.start_realizations, records)

    def _advance(self, algorithm: Algorithm, records: UnitRecords, progress: NDArray[np.void]) -> None:
        entry = getattr(self._library, algorithm.entry)
        self._on_all_threads(entry, records, ctypes.c_double(SLICE_SECONDS), progress.ctypes)

    def _record(self, records: UnitRecords) -> None:
        self._on_all_threads(self._library.record_outputs, records)

    def _on_all_threads(self, function: Any, records: UnitRecords, *further: Any) -> None:
        # A cursor for each unit, and then how many threads share them.
        cursors = np.zeros(len(records) + 1, np.int64)
        cursors[-1] = self._threads
        arguments = (records.ctypes, ctypes.c_int(len(records)), cursors.ctypes, *further)
        helpers = min(self._threads, int(records["size"].sum())) - 1
        calls = [self._helpers.submit(function, *arguments) for _ in range(helpers)]
        try:
            function(*arguments)
        finally:
            for call in calls:
                call.result()
