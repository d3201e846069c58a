"""What a search for a rare event takes: against brute force, in resampling, and in memory."""

import time

from cases import print_table
from column_costs import peak_megabytes
from timing import figure

import gpusim
from gpusim._backends.cpu import CpuBackend
from gpusim._boxes.driver import drive_to_end
from gpusim._boxes.searching import SearchDriver
from gpusim._case import output_times
from gpusim._machine import usable_cores
from gpusim._method import build_tables
from gpusim._method.rare.replicate import Replicate
from gpusim._model.model import Model
from gpusim._validation.rare_merger import merger_case

SMALL = gpusim.example("lucky-drop")
LARGE = SMALL.replace({"box.volume": 1e-4, "time.end": 320, "time.every": None, "grid.min_radius": 2e-6})
_WANTED_ERROR = 0.1


class _Timed(SearchDriver):
    resampling = 0.0

    def go_on(self) -> None:
        began = time.perf_counter()
        super().go_on()
        self.resampling += time.perf_counter() - began


def _shares(case: gpusim.Case, threads: int) -> list[str]:
    replicate = Replicate(case, Model.of(case, build_tables(case)), 0, output_times(case))
    began = time.perf_counter()
    drive_to_end([driver := _Timed(CpuBackend(threads), replicate)])
    seconds = time.perf_counter() - began
    return [str(threads), figure(seconds), f"{driver.resampling / seconds:.0%}"]


def _against_brute_force() -> None:
    began = time.process_time()
    found = gpusim.run(LARGE, backend="cpu", threads=1, quiet=True).summary()["probability"]
    probability, error = found["mean"][-1], found["standard_error"][-1] / found["mean"][-1]
    # No run is trusted with fewer replicates than five.
    searching = (time.process_time() - began) * max(
        (error / _WANTED_ERROR) ** 2, 5 / LARGE.ensemble.realizations
    )
    same = {"method.counts": "poisson", "method.removal": "exponential", "grid.max_radius": 42e-6}
    plain = LARGE.replace(same | {"ensemble.realizations": 100_000}, rare=None)
    began = time.process_time()
    gpusim.Boxes(plain, "cpu", 1).advance(plain.time.end)
    each = (time.process_time() - began) / plain.ensemble.realizations
    counting = each / (probability * _WANTED_ERROR**2)
    print_table(
        [
            "probability",
            "error of 20 replicates",
            "s for 10%",
            "µs for a plain box",
            "s by brute force",
            "ratio",
        ],
        [
            [
                f"{probability:.2g}",
                f"{error:.1%}",
                *map(figure, (searching, 1e6 * each, counting, counting / searching)),
            ]
        ],
    )


def rare_events() -> None:
    _against_brute_force()
    cases = {
        "`lucky-drop`": SMALL,
        "30 droplets that all merge": merger_case(30, 126, 1e-9),
        "100 cm^3": LARGE,
    }
    print_table(
        ["a replicate of", "threads", "seconds", "of which resampling"],
        [
            [name, *_shares(case, threads)]
            for name, case in cases.items()
            for threads in sorted({1, usable_cores()})
        ],
    )
    once = {
        steps: SMALL.replace({"rare.steps": steps, "ensemble.realizations": 1}) for steps in (25, 100, 400)
    }
    print_table(
        ["steps", "peak MB"], [[str(steps), figure(peak_megabytes(case))] for steps, case in once.items()]
    )
