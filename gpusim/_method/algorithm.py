"""What an algorithm gives the rest of the program."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from gpusim._case import Case
from gpusim._case.method import MOST_DROPLETS
from gpusim._method.state import State
from gpusim._model.model import Model, Tables

# The unit of an algorithm's cost, on the machine of docs/performance.md.
SECONDS_PER_COLLISION = 6e-8


class GpuSpeed(NamedTuple):
    """Of an H100, as `scripts/benchmark gpu` measures them."""

    # The time of one realization over its time on a core, on an idle GPU and on a full one.
    alone: float
    when_full: float
    threads: int  # that fill one multiprocessor


class Simulator(Protocol):
    """Advances a state's own arrays, in NumPy."""

    def step(self, until: float) -> bool:
        """Does a little work. False once every realization has halted or reached that time."""


@dataclass(eq=False)
class Algorithm:
    name: str
    family: str  # its name in a case, with or without processes
    # The function of kernels/ that advances its realizations, and the file that defines it for a GPU.
    entry: str
    device_source: str
    # Raised by any change that alters its trajectories.
    stream_version: int
    # Adds its own tables to those that all algorithms have. They are stored with the run.
    derive: Callable[[Case, Tables], Tables]
    # What one realization of so many seconds costs, in the time of one exact collision.
    cost: Callable[[Tables, float], float]
    simulator: Callable[[State], Simulator]
    # The record that its kernels read, and the arrays and numbers in it that are its own.
    record: np.dtype
    arrays: Callable[[Tables], dict[str, NDArray]]
    numbers: Callable[[Model], Mapping[str, float]]
    # The doubles of scratch memory that a GPU thread needs.
    scratch: Callable[[Tables], int]
    on_gpu: GpuSpeed
    # The droplets that a box may be given.
    most_droplets: float = MOST_DROPLETS
    # Whether its cost is a number of collisions.
    follows_each_collision: bool = False
    # The numbers that it remembers of each bin, from one step to the next.
    trends: int = 0
    # Whether a CPU takes about as long over one realization as over a whole vector of them.
    always_in_vectors: bool = False
