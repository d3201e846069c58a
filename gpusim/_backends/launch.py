"""The one place where kernels are launched, and how long a launch may run."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._backends import SLICE_SECONDS
from gpusim._backends.compiled import UnitRecords
from gpusim._backends.sources import joined_source
from gpusim._method import ALGORITHMS

BLOCK_SIZE = 64
# Fused multiply-add would change the last bit of results.
COMPILE_OPTIONS = ("--std=c++17", "--fmad=false")
# CuPy checks neither the number nor the types of arguments. These are by the first word of a kernel's name.
_PARAMETERS = {
    "start": ("buffer", "buffer"),
    "advance": ("buffer", "buffer", "int64", "buffer"),
    "observe": ("buffer", "buffer"),
    "reduce": ("buffer", "buffer"),
}
_FIRST_BUDGET = 256.0
_MOST_GROWTH = 4.0
# Work can grow far dearer within a run, so the budget is capped as well as steered.
_BUDGET_RANGE = (8, 1 << 17)


def source_of(kernel: str) -> str:
    """Each algorithm is compiled by itself, when it is first needed."""
    sources = {each.entry: each.device_source for each in ALGORITHMS.values()}
    return joined_source(sources.get(kernel, "device.cu"))


def seats_for(threads: NDArray) -> NDArray[np.int32]:
    """The Seat records, [block, thread, (unit, member)], that give each unit its number of threads."""
    units = np.repeat(np.arange(len(threads)), threads)
    seats = np.full((len(units) + -len(units) % BLOCK_SIZE, 2), -1, np.int32)
    seats[: len(units), 0] = units
    seats[: len(units), 1] = np.arange(len(units)) - (np.cumsum(threads) - threads)[units]
    return seats.reshape(-1, BLOCK_SIZE, 2)


class Launcher:
    """The kernels, compiled for the current device."""

    def __init__(self) -> None:
        import cupy

        self._cupy = cupy
        self._kernels: dict[str, Any] = {}

    def prepare(self, kernel: str) -> None:
        if kernel not in self._kernels:
            module = self._cupy.RawModule(code=source_of(kernel), options=COMPILE_OPTIONS)
            self._kernels[kernel] = module.get_function(kernel)

    def launch(self, kernel: str, blocks: int, *arguments: Any) -> None:
        kinds, wanted = tuple(map(self._kind, arguments)), _PARAMETERS[kernel.partition("_")[0]]
        if kinds != wanted:
            raise TypeError(f"{kernel} takes {wanted}, not {kinds}.")
        self.prepare(kernel)
        if blocks:  # CuPy would launch one block for none
            self._kernels[kernel]((blocks,), (BLOCK_SIZE,), arguments)

    def try_out(self) -> None:
        """Runs one block of empty seats."""
        seats = self._cupy.asarray(np.full((BLOCK_SIZE, 2), -1, np.int32))
        self.launch("start_realizations", 1, seats, seats)
        seats.get()

    def _kind(self, argument: Any) -> str:
        if isinstance(argument, self._cupy.ndarray):
            return "buffer" if argument.flags.c_contiguous else "strided array"
        return type(argument).__name__


class Pacer:
    """Chooses each launch's budget of work, so that it lasts about SLICE_SECONDS.

    Near an output time only stragglers run, and they can take a long budget. After it every thread runs
    again. So there is a budget for units that set out afresh, and another for those that carry on.
    """

    def __init__(self) -> None:
        self._afresh = self._carrying_on = self._last = _FIRST_BUDGET
        self._fresh_share = 1.0
        self._lagging = np.zeros(0, np.uint64)  # the addresses of those units' bins

    def budget(self, records: UnitRecords) -> int:
        sizes = records["size"]
        share = self._fresh_share = sizes[~np.isin(records["bins"], self._lagging)].sum() / sizes.sum()
        self._last = float(
            np.clip(1 / (share / self._afresh + (1 - share) / self._carrying_on), *_BUDGET_RANGE)
        )
        return round(self._last)

    def learn(self, seconds: float, lagging: UnitRecords) -> None:
        self._lagging = lagging["bins"]
        growth = min(SLICE_SECONDS / max(seconds, 1e-6), _MOST_GROWTH)
        # A launch that everyone finished early says nothing of how long the budget would have taken.
        if growth > 1 and not len(lagging):
            return
        self._carrying_on = self._last * growth
        self._afresh = self._carrying_on if self._fresh_share > 0.5 else min(self._afresh, self._carrying_on)
