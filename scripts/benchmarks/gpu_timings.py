"""Times both algorithms on the first GPU, beside all the cores. Part of `scripts/benchmark gpu`.

Only the backends are timed, with no files. The GPU is tried at several batches, since fewer threads each get
more of its cache.
"""

import sys
import time
from collections import deque
from contextlib import closing

from cases import describe_machine, print_table, standard_case

import gpusim
from gpusim._backends import Backend, cpu, cuda, gpus
from gpusim._method import ALGORITHMS
from gpusim._method.state import Unit
from gpusim._validation.running_units import blank_unit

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
    backend: Backend, blank: Unit, realizations: int, deadline: float
) -> tuple[int, float | None, Unit]:
    """The realizations in whole units, their seconds if they made the deadline, and the first unit."""
    firsts = range(0, realizations, blank.size)
    units = [Unit.blank(blank.model, blank.times, first, blank.size, 0) for first in firsts]
    waiting, flying, began = deque(units), [], time.monotonic()
    with closing(backend):
        while (waiting or flying) and time.monotonic() < deadline:
            while waiting and backend.has_room():
                flying.append(waiting.popleft())
                backend.admit(flying[-1])
            backend.advance()
            for unit in [unit for unit in flying if unit.finished]:
                backend.fetch(unit)
                backend.release(unit)
                flying.remove(unit)
        return len(units) * blank.size, None if waiting or flying else time.monotonic() - began, units[0]


def timing_rows(case: gpusim.Case, seconds_allowed: float) -> list[list[str]]:
    """A row's threshold is the realizations at which its threads would keep up with one core."""
    blank, cores = blank_unit(case, size=UNIT_SIZE), cpu.usable_cores()
    with gpus.current_device(0):
        threads = gpus.launcher_on(0).resident_threads(ALGORITHMS[blank.model.tables.algorithm].entry)
    deadline = time.monotonic() + seconds_allowed
    count, seconds, expected = timed(cpu.CpuBackend(cores), blank, 2 * UNIT_SIZE * cores, deadline)
    if seconds is not None and seconds < seconds_allowed / 100:  # too short to trust
        count, seconds, _ = timed(cpu.CpuBackend(cores), blank, 8 * count, deadline)
    if seconds is None:
        return [["cpu", f"{count:,}", "out of time", *[""] * 4]]
    cpu_rate = count / seconds
    rows = [["cpu", f"{count:,}", f"{seconds:.2f}", f"{cpu_rate:,.0f}", "1", "", ""]]
    for share in _SHARES_OF_THE_DEVICE:
        count, seconds, unit = timed(cuda.CudaBackend(), blank, round(share * threads), deadline)
        if seconds is None:
            return [*rows, ["cuda", f"{count:,}", "out of time", *[""] * 4]]
        same = all(
            array.tobytes() == expected.arrays()[name].tobytes() for name, array in unit.arrays().items()
        )
        rate = count / seconds
        figures = (
            f"{seconds:.2f}",
            f"{rate:,.0f}",
            f"{rate / cpu_rate:.3g}",
            f"{seconds * cpu_rate / cores:,.0f}",
        )
        rows.append(["cuda", f"{count:,}", *figures, "yes" if same else "NO"])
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
