"""Runs one kernel of a PTX module on the CPU.

Threads run one after another, so only kernels whose threads never communicate mean anything. Calls, atomics,
shared memory, approximate instructions and float operations that ptxas may still fuse are refused.
"""

import ctypes
import functools
import operator
from dataclasses import astuple, dataclass, fields

import numpy as np

from .cache import compiled_library
from .memory import Allocation
from .ptx import parse
from .status import Status
from .translation import translate


@dataclass(frozen=True)
class Counts:
    """The work of some launches, in PTX instructions; machine code differs, most of all for a division.

    The first five fields are exact sums over threads. FP64 operations are all instructions on doubles but
    loads, stores, moves and selections. Bytes are those of allocated global memory.

    The others are a model, not a measurement: the 32 lanes of a warp run in lockstep and reconverge as early
    as they can, and an instruction counts once however many lanes take part. A memory request is one load or
    store of global memory by a warp; `sectors` sums the distinct 32-byte sectors that each request touches.
    Caches, latency and occupancy are left out.
    """

    instructions: int = 0
    fp64_operations: int = 0
    fp64_divisions_and_roots: int = 0
    bytes_loaded: int = 0
    bytes_stored: int = 0
    warp_instructions: int = 0
    warp_fp64_operations: int = 0
    warp_fp64_divisions_and_roots: int = 0
    warp_memory_requests: int = 0
    sectors: int = 0

    def __add__(self, other):
        return Counts(*map(operator.add, astuple(self), astuple(other)))


class Kernel:
    """Raises NoSuchKernelError or UnsupportedError if the kernel cannot be run."""

    def __init__(self, ptx, name, count=False):
        entry = parse(ptx, name)
        self.parameter_sizes = [variable.size for variable in entry.variables_in("param")]
        self.max_threads = entry.max_threads
        self._run_grid = ctypes.CDLL(str(compiled_library(translate(entry, count)))).run_grid
        self._run_grid.argtypes = [ctypes.c_void_p] * 3 + [ctypes.c_uint64] * 2 + [ctypes.c_void_p]

    def run(self, grid, block, arguments, allocations, branch_limit):
        """Returns (Status, Counts). `arguments` holds the bytes of each parameter."""
        parameters = [Allocation.holding(argument) for argument in arguments]
        addresses = np.array([parameter.address for parameter in parameters], np.uint64)
        shape = np.array([*grid, *block], np.uint32)
        spans = np.array(sorted((buffer.address, buffer.size) for buffer in allocations), np.uint64)
        counts = np.zeros(len(fields(Counts)), np.uint64)
        status = self._run_grid(
            shape.ctypes, addresses.ctypes, spans.ctypes, len(spans), branch_limit, counts.ctypes
        )
        return Status(status), Counts(*counts.tolist())


load_kernel = functools.lru_cache(maxsize=128)(Kernel)
