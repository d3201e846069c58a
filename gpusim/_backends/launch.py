"""The one place where kernels are launched. CuPy checks neither the number nor the types of arguments."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpusim._backends.layout import UNIT
from gpusim._backends.sources import joined_source

BLOCK_SIZE = 64
# Fused multiply-add would change the last bit of results.
COMPILE_OPTIONS = ("--std=c++17", "--fmad=false")
_PARAMETERS = {
    "start_realizations": ("buffer", "buffer"),
    "advance_realizations": ("buffer", "buffer", "int64", "buffer"),
    "observe_realizations": ("buffer", "buffer"),
    "reduce_bins": ("buffer", "buffer"),
}


def blocks_covering(threads: NDArray) -> NDArray[np.int32]:
    """The Block records, (unit, first thread), that give each unit its number of threads."""
    blocks = -(-threads // BLOCK_SIZE)
    units = np.repeat(np.arange(len(threads)), blocks)
    within_unit = np.arange(len(units)) - (np.cumsum(blocks) - blocks)[units]
    return np.stack([units, within_unit * BLOCK_SIZE], axis=1).astype(np.int32)


class Launcher:
    """The kernels, compiled for the current device."""

    def __init__(self) -> None:
        import cupy

        self._cupy = cupy
        module = cupy.RawModule(code=joined_source("device.cu"), options=COMPILE_OPTIONS)
        self._kernels = {name: module.get_function(name) for name in _PARAMETERS}

    def launch(self, kernel: str, blocks: int, *arguments: Any) -> None:
        kinds = tuple(map(self._kind, arguments))
        if kinds != _PARAMETERS[kernel]:
            raise TypeError(f"{kernel} takes {_PARAMETERS[kernel]}, not {kinds}.")
        if blocks:  # CuPy would launch one block for none
            self._kernels[kernel]((blocks,), (BLOCK_SIZE,), arguments)

    def try_out(self) -> None:
        """Runs one block on a unit with no realizations."""
        zeros = self._cupy.asarray(np.zeros(UNIT.itemsize, np.uint8))
        self.launch("start_realizations", 1, zeros, zeros)
        zeros.get()

    def _kind(self, argument: Any) -> str:
        if isinstance(argument, self._cupy.ndarray):
            return "buffer" if argument.flags.c_contiguous else "strided array"
        return type(argument).__name__
