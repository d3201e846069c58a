"""Times both algorithms on the first GPU, beside all the cores. Part of `scripts/benchmark gpu`.

Only the backends are timed, with no files. The GPU is tried at several batches, since fewer threads each get
more of its cache. It ends with the constants by which `auto` predicts a GPU's time.
"""

import sys
import tempfile
import time
from collections import deque
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import numpy as np
from cases import describe_machine, print_table, standard_case, whole_command

import gpusim
from gpusim._backends import Backend, cpu, cuda, gpus
from gpusim._backends.workload import GPU_START_SECONDS
from gpusim._boxes.driver import Driver, advance_together
from gpusim._case import output_times
from gpusim._ensemble.sizing import realization_cost, unit_boundaries
from gpusim._machine import usable_cores
from gpusim._method import ALGORITHMS, build_tables
from gpusim._method.algorithm import GpuSpeed
from gpusim._method.recording import Recording
from gpusim._model.model import Model

CASES = {
    "exact, Hall, 1e4 droplets": standard_case("hall", 1e4, 1, method={"algorithm": "exact"}),
    "exact, Hall, 1e5 droplets": standard_case("hall", 1e5, 1, method={"algorithm": "exact"}),
    "leap, Hall, 1e12 droplets": standard_case("hall", 1e12, 1, 4, method={"algorithm": "leap"}),
    "leap, Hall, 1e12 droplets, with fall-out": standard_case(
        "hall", 1e12, 1, 4, method={"algorithm": "leap"}, fallout={"depth": 1000}
    ),
}
HEADINGS = ["backend", "realizations", "seconds", "per second", "times cpu", "one, over a core", "same bits"]
FIRST_UNIT = 64  # whose bits are compared
SECONDS_FOR_A_CASE = 40.0
_SHARES_OF_THE_DEVICE = (1, 0, 1 / 2, 1 / 4)  # the most telling first, in case time runs out. 0 is one unit


def units_for(backend: Backend, case: gpusim.Case, model: Model, realizations: int) -> list[tuple[int, int]]:
    """After the first, those of a run on that backend."""
    tables, outputs = model.tables, len(output_times(case))
    boundaries = unit_boundaries(
        case.replace({"ensemble.realizations": realizations}),
        tables.algorithm,
        tables.grid.bins,
        outputs,
        realization_cost(case, tables, outputs),
        0,
        for_gpu=backend.name == "cuda",
    )
    return list(pairwise([0, FIRST_UNIT, *boundaries[boundaries > FIRST_UNIT].tolist()]))


def timed(
    backend: Backend, case: gpusim.Case, model: Model, realizations: int, deadline: float
) -> tuple[int, float | None, bytes]:
    """The realizations, their seconds if they made the deadline, and the first unit's bits."""
    units, times = units_for(backend, case, model, realizations), output_times(case)
    waiting, running, bits, began = deque(units), [], b"", time.monotonic()
    with closing(backend):
        while (waiting or running) and time.monotonic() < deadline:
            while waiting and backend.has_room([driver.course for driver in running]):
                first, stop = waiting.popleft()
                resident = backend.start(model, case.ensemble.seed, first, stop - first)
                recording = Recording.blank(model.tables.grid.bins, len(times), stop - first, 0)
                running.append(Driver(backend, resident, times, recording))
            advance_together(running)
            for driver in [driver for driver in running if driver.is_finished]:
                if (state := driver.read()).first == 0:
                    bits = b"".join(
                        map(
                            np.ndarray.tobytes,
                            (state.bins, state.ledgers, *driver.recording.arrays().values()),
                        )
                    )
                running.remove(driver)
        return units[-1][1], None if waiting or running else time.monotonic() - began, bits


def timing_rows(case: gpusim.Case, seconds_allowed: float) -> list[list[str]]:
    """All of a GPU's realizations run at once, so each takes the row's whole time."""
    model, cores = Model.of(case, build_tables(case)), usable_cores()
    with gpus.current_device(0):
        threads = gpus.launcher_on(0).resident_threads(ALGORITHMS[model.tables.algorithm].entry)
    deadline = time.monotonic() + seconds_allowed
    count, seconds, expected = timed(cpu.CpuBackend(cores), case, model, 2 * FIRST_UNIT * cores, deadline)
    if seconds is not None and seconds < seconds_allowed / 40:  # too short to trust
        count, seconds, _ = timed(cpu.CpuBackend(cores), case, model, 8 * count, deadline)
    if seconds is None:
        return [["cpu", f"{count:,}", "out of time", *[""] * 4]]
    cpu_rate = count / seconds
    rows = [["cpu", f"{count:,}", f"{seconds:.2f}", f"{cpu_rate:,.0f}", "1", "", ""]]
    for share in _SHARES_OF_THE_DEVICE:
        count, seconds, bits = timed(cuda.CudaBackend(), case, model, round(share * threads) or 1, deadline)
        if seconds is None:
            return [*rows, ["cuda", f"{count:,}", "out of time", *[""] * 4]]
        rate = count / seconds
        figures = (
            f"{seconds:.2f}",
            f"{rate:,.0f}",
            f"{rate / cpu_rate:.3g}",
            f"{seconds * cpu_rate / cores:,.0f}",
        )
        rows.append(["cuda", f"{count:,}", *figures, "yes" if bits == expected else "NO"])
    return rows


def constants_from(rows: list[list[str]]) -> str:
    """What `auto` should assume of this algorithm, if its first three rows came in time."""
    if len(rows) < 3 or not rows[2][-1]:
        return "Too slow to measure the constants of `auto`."
    threads, when_full, alone = (int(each.replace(",", "")) for each in (rows[1][1], rows[1][5], rows[2][5]))
    return f"Measured: {GpuSpeed(alone, when_full, threads // gpus.multiprocessors(0))}"


def start_seconds() -> float:
    """How much longer a trivial command takes on the GPU, once its kernels are in CuPy's cache."""
    case = standard_case("golovin", 10, 1, 1)
    with tempfile.TemporaryDirectory() as folder:
        _, on_gpu, on_cpu = (
            whole_command(Path(folder), case, "--backend", name, output=f"{turn}.h5").seconds
            for turn, name in enumerate(("cuda", "cuda", "cpu"))
        )
    return on_gpu - on_cpu


def main() -> None:
    print(f"{gpus.device_name(0)}; {describe_machine()}\n")
    print(f"The GPU starts in {start_seconds():.2f} s. `auto` assumes {GPU_START_SECONDS:g} s.\n")
    differs = False
    for title, case in CASES.items():
        print(title, end="\n\n")
        print_table(HEADINGS, rows := timing_rows(case, SECONDS_FOR_A_CASE))
        print(f"{constants_from(rows)}\nAssumed: {ALGORITHMS[build_tables(case).algorithm].on_gpu}\n")
        differs |= any(row[-1] == "NO" for row in rows)
    sys.exit(differs)


if __name__ == "__main__":
    main()
