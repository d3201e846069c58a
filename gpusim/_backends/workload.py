"""How long some work should take on the cores, and on GPUs."""

from collections.abc import Iterable
from typing import NamedTuple

from gpusim._method import ALGORITHMS
from gpusim._method.algorithm import SECONDS_PER_COLLISION

# To import CuPy, open a GPU and load the kernels. Twice what an H100 took from a local disk.
GPU_START_SECONDS = 1.0


class Workload(NamedTuple):
    """In seconds. No backend shares one realization out, so the longest is the least that any run takes."""

    on_one_core: float = 0.0
    longest_on_a_core: float = 0.0
    on_one_multiprocessor: float = 0.0
    longest_on_a_gpu: float = 0.0

    @classmethod
    def of(cls, ensembles: Iterable[tuple[str, float, float]]) -> "Workload":
        """From each one's algorithm, its realizations, and the cost of one."""
        work = cls()
        for algorithm, realizations, cost in ensembles:
            each, speed = cost * SECONDS_PER_COLLISION, ALGORITHMS[algorithm].on_gpu
            work = cls(
                work.on_one_core + realizations * each,
                max(work.longest_on_a_core, each),
                work.on_one_multiprocessor + realizations * each * speed.when_full / speed.threads,
                max(work.longest_on_a_gpu, each * speed.alone),
            )
        return work

    def on_cores(self, cores: int) -> float:
        return max(self.on_one_core / cores, self.longest_on_a_core)

    def on_gpus(self, multiprocessors: float) -> float:
        return GPU_START_SECONDS + max(self.on_one_multiprocessor / multiprocessors, self.longest_on_a_gpu)
