"""What an algorithm gives the rest of the program."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gpusim._case import Case
from gpusim._method.unit import Unit
from gpusim._model.model import Model, Tables


class Simulator(Protocol):
    """Advances a started unit's own arrays, in NumPy."""

    def step(self) -> bool:
        """Does a little work. False once every realization has halted or reached the next output time."""


@dataclass(eq=False)
class Algorithm:
    name: str
    # The function of kernels/ that advances its realizations, and the file that defines it for a GPU.
    entry: str
    device_source: str
    # Raised by any change that alters its trajectories.
    stream_version: int
    # The tables that it derives from the case and from those that all algorithms have. They are stored with
    # the run.
    derive: Callable[[Case, Tables], dict[str, NDArray]]
    # What one realization of so many seconds costs, in the time of one exact collision.
    cost: Callable[[Tables, float], float]
    simulator: Callable[[Unit], Simulator]
    # The record that its kernels read, and the arrays and numbers in it that are its own.
    record: np.dtype
    arrays: Callable[[Tables], dict[str, NDArray]]
    numbers: Callable[[Model], Mapping[str, float]]
    # The doubles of scratch memory that a GPU thread needs.
    scratch: Callable[[Tables], int]
    # Whether a CPU takes about as long over one realization as over a whole vector of them.
    always_in_vectors: bool = False
    # The realizations that a GPU must run at once to keep up with one core. An estimate, not a measurement.
    gpu_threshold: int = 100
