"""What an hour of the cloud-layer example takes: against boxes, by its levels, and on several threads."""

import functools
import time
import tracemalloc
from collections.abc import Sequence

from cases import Timing, print_table, standard_case
from leaping import LEAP, time_kernels
from timing import figure, in_turn, print_timings

import gpusim
from gpusim._backends import Resident
from gpusim._backends.cpu import CpuBackend
from gpusim._boxes.driver import Driver, drive_to_end
from gpusim._case import output_times
from gpusim._machine import usable_cores
from gpusim._method import build_tables
from gpusim._method.falling import Fall
from gpusim._method.recording import Recorded, Recording
from gpusim._model.model import Model

LAYER = gpusim.example("cloud-layer").replace(
    {"column.area": 1e4, "time.every": 300, "ensemble.realizations": 1}
)


class _Timed(CpuBackend):
    falling = 0.0

    def fall(self, falls: Sequence[tuple[Resident, Fall]]) -> None:
        began = time.perf_counter()
        super().fall(falls)
        self.falling += time.perf_counter() - began


def time_column(case: gpusim.Case, threads: int = 1) -> Timing:
    """By the wall clock, as `time_kernels` otherwise. The remark is the share that falling takes."""
    model, times, backend = Model.of(case, build_tables(case)), output_times(case), _Timed(threads)
    recording = Recording.blank(model.tables.grid.bins, len(times), 1, 0, Recorded.of(case))
    driver = Driver(backend, backend.start(model, 1, 0, model.tables.rows), times, recording)
    began = time.perf_counter()
    drive_to_end([driver])
    seconds = time.perf_counter() - began
    return Timing(1e9 * seconds, f"{backend.falling / seconds:.0%}")


def peak_megabytes(case: gpusim.Case) -> float:
    """Of Python's and NumPy's allocations in a whole run."""
    tracemalloc.start()
    gpusim.run(case, backend="cpu", quiet=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def columns() -> None:
    by_levels = {
        levels: LAYER.replace({"column.level_depth": 4000 / levels}) for levels in (80, 160, 320, 640)
    }
    same_cloud = LAYER.replace(column=None, box={"volume": 2.5e5}, initial={"water_content": 1.5e-3})
    cores = usable_cores()
    timings = in_turn(
        {f"{levels} levels": functools.partial(time_column, case) for levels, case in by_levels.items()}
        | {
            f"160 levels on {cores} threads": functools.partial(time_column, LAYER, cores),
            "a box of the layer's mean cloud": functools.partial(time_kernels, same_cloud),
            "a box of the `hall` example's cloud": functools.partial(
                time_kernels, standard_case("hall", 1e12, 1, None, method=LEAP)
            ),
        }
    )
    print_timings(["an hour", "ms", "falling, or a box's steps"], timings, 1e6)
    layer = timings["160 levels"].nanoseconds
    print_table(
        ["160 levels on one thread, over", "ratio of times"],
        [[name, figure(layer / each.nanoseconds)] for name, each in timings.items() if name != "160 levels"],
    )
    print_table(
        ["levels", "µs for each level and step", "peak MB"],
        [
            [
                str(levels),
                figure(timings[f"{levels} levels"].nanoseconds / 1e3 / (levels * 3600 / case.column.step)),
                figure(peak_megabytes(case)),
            ]
            for levels, case in by_levels.items()
        ],
    )
