"""The cuda backend: kernels/ compiled by CuPy, one thread for each realization."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._backends.compiled import CompiledBackend, UnitRecords
from gpusim._backends.launch import Launcher, Pacer, seats_for
from gpusim._errors import BackendUnavailable, GpusimError
from gpusim._method.algorithm import Algorithm
from gpusim._method.unit import Unit

_MEMORY_SHARE = 0.8


@cache
def _launcher(device: int) -> Launcher:
    """Compiles and launches a kernel, because a missing NVRTC shows no sooner."""
    import cupy

    with cupy.cuda.Device(device):
        launcher = Launcher()
        launcher.try_out()
    return launcher


def visible_devices() -> list[int]:
    try:
        import cupy
    except ModuleNotFoundError as error:
        raise BackendUnavailable(
            "CuPy is not installed. Install gpusim with its cuda12 or cuda13 extra"
        ) from error
    except (ImportError, OSError) as error:
        raise BackendUnavailable(
            f"CuPy does not import ({str(error).strip()}). If it cannot make its cache, set CUPY_CACHE_DIR"
        ) from error
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        raise BackendUnavailable(f"no GPU was found ({error}). Check that nvidia-smi lists one") from error
    if not count:
        raise BackendUnavailable("no GPU is visible. Check CUDA_VISIBLE_DEVICES")
    return list(range(count))


def check_device(device: int) -> str:
    """The device's name, once a kernel has run on it."""
    import cupy

    try:
        _launcher(device)
        return cupy.cuda.runtime.getDeviceProperties(device)["name"].decode()
    except Exception as error:  # CuPy, NVRTC and the loader share no base class
        raise BackendUnavailable(
            f"a kernel does not compile or run on GPU {device} ({str(error).strip()}). Install the extra, "
            "cuda12 or cuda13, that suits the driver, and see that CUPY_CACHE_DIR is writable"
        ) from error


class CudaBackend(CompiledBackend):
    name = "cuda"

    def __init__(self, device: int = 0) -> None:
        import cupy

        super().__init__()
        self._cupy = cupy
        self._device = cupy.cuda.Device(device)
        self._pacers: defaultdict[Algorithm, Pacer] = defaultdict(Pacer)
        self._pool = cupy.cuda.MemoryPool()  # our own, so that its size and its freeing concern nobody else
        with self._on_device():
            self._launcher = _launcher(device)
            self._memory = _MEMORY_SHARE * self._device.mem_info[0]
            attribute = cupy.cuda.runtime.deviceGetAttribute
            self._resident_threads = attribute(
                cupy.cuda.runtime.cudaDevAttrMultiProcessorCount, device
            ) * attribute(cupy.cuda.runtime.cudaDevAttrMaxThreadsPerMultiProcessor, device)

    def has_room(self) -> bool:
        held = len(self._residents)
        with self._device:
            with_one_more = self._pool.used_bytes() * (held + 1) / max(held, 1)
        return not held or (self._realizations() < self._resident_threads and with_one_more < self._memory)

    def admit(self, unit: Unit) -> None:
        with self._on_device():
            super().admit(unit)

    def advance(self) -> None:
        with self._on_device():
            super().advance()

    def fetch(self, unit: Unit) -> None:
        with self._on_device():
            for name, array in unit.arrays().items():
                if array.size:
                    self._residents[unit].buffers[name].get(out=array.reshape(-1).view(np.uint8))

    def close(self) -> None:
        self._residents.clear()
        with self._device:
            self._pool.free_all_blocks()

    @contextmanager
    def _on_device(self) -> Iterator[None]:
        cuda = self._cupy.cuda
        try:
            with self._device, cuda.using_allocator(self._pool.malloc):
                yield
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            if error.status == 2:  # out of memory, in both interfaces
                raise MemoryError(str(error)) from error
            raise GpusimError(
                f"GPU {self._device.id} failed ({error}). The last checkpoint is kept, and the same command "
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

    def _launch(self, kernel: str, records: UnitRecords, threads: str, *further: Any) -> None:
        seats = seats_for(records[threads])
        self._launcher.launch(kernel, len(seats), self._place(records), self._place(seats), *further)

    def _start(self, records: UnitRecords) -> None:
        self._launch("start_realizations", records, "size")

    def _advance(self, algorithm: Algorithm, records: UnitRecords, progress: NDArray[np.void]) -> None:
        on_device = self._place(progress)
        kernel, pacer = algorithm.entry, self._pacers[algorithm]
        self._launcher.prepare(kernel)  # outside the time that steers the budget
        budget = pacer.budget(records)
        began = time.perf_counter()
        self._launch(kernel, records, "size", np.int64(budget), on_device)
        on_device.get(out=progress.view(np.uint8))
        pacer.learn(time.perf_counter() - began, lagging=records[~np.isnan(progress["lagging_clock"])])

    def _record(self, records: UnitRecords) -> None:
        self._launch("observe_realizations", records, "size")
        self._launch("reduce_bins", records, "bin_count")
