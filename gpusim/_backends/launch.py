"""The one place where kernels are launched, and how long a launch may run."""

import math
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._backends import SLICE_SECONDS
from gpusim._backends.sources import joined_source
from gpusim._method import ALGORITHMS
from gpusim._method.records import record_type

BLOCK_SIZE = 64
# Fused multiply-add would change the last bit of results.
COMPILE_OPTIONS = ("--std=c++17", "--fmad=false")
# CuPy checks neither the number nor the types of arguments.
_OF_AN_ALGORITHM, _OF_THE_OTHERS = ("buffer", "buffer", "buffer", "int64"), ("buffer", "int64", "int64")
SEAT = record_type(i4="unit member passed ending", f8="clock")
_FIRST_BUDGET = 256.0
_MOST_GROWTH = 4.0
# Work can grow far dearer within a run, so the budget is capped as well as steered.
_BUDGET_RANGE = (8, 1 << 17)


class Ending(IntEnum):
    """Why a thread ended."""

    AT_OUTPUT = 0
    OUT_OF_BUDGET = 1
    STALLED = 2


def _sources() -> dict[str, str]:
    return {each.entry: each.device_source for each in ALGORITHMS.values()}


def source_of(kernel: str) -> str:
    """Each algorithm is compiled by itself, when it is first needed."""
    return joined_source(_sources().get(kernel, "device.cu"))


def seats_for(passed: list[NDArray], limits: NDArray) -> tuple[NDArray[np.void], NDArray, NDArray]:
    """Whole blocks of seats, for the members of each unit that have passed fewer outputs than its limit.

    The members of a unit that have the same next output share a record. Returns each record's unit and output
    too.
    """
    sizes = np.array([len(each) for each in passed])
    units, outputs = np.repeat(np.arange(len(sizes)), sizes), np.concatenate(passed)
    (taken,) = np.nonzero(outputs < limits[units])
    units, outputs, stride = units[taken], outputs[taken], int(limits.max())
    pairs, records = np.unique(units * stride + outputs, return_inverse=True)
    seats = np.zeros(len(taken) + -len(taken) % BLOCK_SIZE, SEAT)
    seats["unit"] = -1
    filled = seats[: len(taken)]
    filled["unit"], filled["passed"] = records, outputs
    filled["member"] = taken - (np.cumsum(sizes) - sizes)[units]
    return seats, pairs // stride, pairs % stride


class Launcher:
    """The kernels, compiled for the current device."""

    def __init__(self) -> None:
        import cupy

        self._cupy = cupy
        self._kernels: dict[str, Any] = {}
        self._resident_threads: dict[str, int] = {}

    def prepare(self, kernel: str) -> None:
        if kernel not in self._kernels:
            module = self._cupy.RawModule(code=source_of(kernel), options=COMPILE_OPTIONS)
            self._kernels[kernel] = module.get_function(kernel)

    def resident_threads(self, kernel: str) -> int:
        """How many of its threads the device runs at once, which its registers decide."""
        if kernel not in self._resident_threads:
            self.prepare(kernel)
            driver, runtime = self._cupy.cuda.driver, self._cupy.cuda.runtime
            function = self._kernels[kernel].kernel.ptr
            blocks = driver.occupancyMaxActiveBlocksPerMultiprocessor(function, BLOCK_SIZE, 0)
            processors = runtime.deviceGetAttribute(
                runtime.cudaDevAttrMultiProcessorCount, runtime.getDevice()
            )
            self._resident_threads[kernel] = BLOCK_SIZE * blocks * processors
        return self._resident_threads[kernel]

    def launch(self, kernel: str, blocks: int, *arguments: Any) -> None:
        kinds = tuple(map(self._kind, arguments))
        wanted = _OF_AN_ALGORITHM if kernel in _sources() else _OF_THE_OTHERS
        if kinds != wanted:
            raise TypeError(f"{kernel} takes {wanted}, not {kinds}.")
        self.prepare(kernel)
        if blocks:  # CuPy would launch one block for none
            self._kernels[kernel]((blocks,), (BLOCK_SIZE,), arguments)

    def try_out(self) -> None:
        """Runs one block on no units."""
        nothing = self._cupy.empty(8, np.uint8)
        self.launch("start_realizations", 1, nothing, np.int64(0), np.int64(1))
        nothing.get()

    def _kind(self, argument: Any) -> str:
        if isinstance(argument, self._cupy.ndarray):
            return "buffer" if argument.flags.c_contiguous else "strided array"
        return type(argument).__name__


class Pacer:
    """Chooses each launch's budget of work, so that it lasts about SLICE_SECONDS.

    A few stragglers can take a long budget, and a full device cannot. So it shrinks as threads are added.
    """

    def __init__(self) -> None:
        self._budget, self._threads = _FIRST_BUDGET, math.inf  # what suited a launch of so many
        self._last = self._budget, self._threads

    def budget(self, threads: int) -> int:
        budget = float(np.clip(self._budget * min(self._threads / threads, 1), *_BUDGET_RANGE))
        self._last = budget, threads
        return round(budget)

    def learn(self, seconds: float, was_spent: bool) -> None:
        growth = min(SLICE_SECONDS / max(seconds, 1e-6), _MOST_GROWTH)
        # A launch that everyone finished early says nothing of how long the budget would have taken.
        if growth < 1 or was_spent:
            self._budget, self._threads = self._last[0] * growth, self._last[1]
