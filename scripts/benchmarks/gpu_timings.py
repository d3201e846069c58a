"""Times both algorithms on the first GPU, beside all the cores. Part of `scripts/benchmark gpu`.

Only the backends are timed, with no files. The GPU is tried at several batches, since fewer threads each get
more of its cache.
"""

import sys
import time
from collections import deque
from contextlib import closing

import numpy as np
from cases import describe_machine, print_table, standard_case

import gpusim
from gpusim._backends import Backend, cpu, cuda, gpus
from gpusim._boxes.driver import Driver, advance_together
from gpusim._case import output_times
from gpusim._machine import usable_cores
from gpusim._method import ALGORITHMS, build_tables
from gpusim._method.recording import Recording
from gpusim._model.model import Model

CASES = {
    "exact, Hall, 1e4 droplets": standard_case("hall", 1e4, 1, method={"algorithm": "exact"}),
    "exact, Hall, 1e5 droplets": standard_case("hall", 1e5, 1, method={"algorithm": "exact"}),
    "leap, Hall, 1e12 droplets": standard_case("hall", 1e12, 1, 2, method={"algorithm": "leap"}),
}
HEADINGS = ["backend", "realizations", "seconds", "per second", "times cpu", "threshold", "same bits"]
UNIT_SIZE = 64
SECONDS_FOR_A_CASE = 50.0
_SHARES_OF_THE_DEVICE = (1, 1 / 8, 1 / 2, 1 / 4)  # the most telling first, in case time runs out


def timed(
    backend: Backend, case: gpusim.Case, model: Model, realizations: int, deadline: float
) -> tuple[int, float | None, bytes]:
    """The realizations in whole units, their seconds if they made the deadline, and the first unit's bits."""
    firsts, times = range(0, realizations, UNIT_SIZE), output_times(case)
    waiting, running, bits, began = deque(firsts), [], b"", time.monotonic()
    with closing(backend):
        while (waiting or running) and time.monotonic() < deadline:
            while waiting and backend.has_room([driver.course for driver in running]):
                resident = backend.start(model, case.ensemble.seed, waiting.popleft(), UNIT_SIZE)
                recording = Recording.blank(model.tables.grid.bins, len(times), UNIT_SIZE, 0)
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
        return len(firsts) * UNIT_SIZE, None if waiting or running else time.monotonic() - began, bits


def timing_rows(case: gpusim.Case, seconds_allowed: float) -> list[list[str]]:
    """A row's threshold is the realizations at which its threads would keep up with one core."""
    model, cores = Model.of(case, build_tables(case)), usable_cores()
    with gpus.current_device(0):
        threads = gpus.launcher_on(0).resident_threads(ALGORITHMS[model.tables.algorithm].entry)
    deadline = time.monotonic() + seconds_allowed
    count, seconds, expected = timed(cpu.CpuBackend(cores), case, model, 2 * UNIT_SIZE * cores, deadline)
    if seconds is not None and seconds < seconds_allowed / 100:  # too short to trust
        count, seconds, _ = timed(cpu.CpuBackend(cores), case, model, 8 * count, deadline)
    if seconds is None:
        return [["cpu", f"{count:,}", "out of time", *[""] * 4]]
    cpu_rate = count / seconds
    rows = [["cpu", f"{count:,}", f"{seconds:.2f}", f"{cpu_rate:,.0f}", "1", "", ""]]
    for share in _SHARES_OF_THE_DEVICE:
        count, seconds, bits = timed(cuda.CudaBackend(), case, model, round(share * threads), deadline)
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


def main() -> None:
    print(f"{gpus.device_name(0)}; {describe_machine()}\n")
    differs = False
    for title, case in CASES.items():
        print(title, end="\n\n")
        print_table(HEADINGS, rows := timing_rows(case, SECONDS_FOR_A_CASE))
        differs |= any(row[-1] == "NO" for row in rows)
    sys.exit(differs)


if __name__ == "__main__":
    main()
