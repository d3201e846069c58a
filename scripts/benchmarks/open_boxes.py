"""What the processes beside coalescence add to a step of `leap`."""

import functools
import time

from cases import Timing, standard_case
from timing import in_turn, print_ratios, print_timings

import gpusim
from gpusim._case import output_times

REALIZATIONS = 16
AIMS = {"parcel": "2 or less", "cloud-chamber": "2 or less", "equilibrium-rain": "5 or less"}


def time_step(case: gpusim.Case) -> Timing:
    """Without the tables and the files. The remark is the number of steps."""
    boxes = gpusim.Boxes(case.replace({"ensemble.realizations": REALIZATIONS}), "cpu", threads=1)
    began = time.process_time()
    for output in output_times(case):
        boxes.advance(until=output)
    seconds, steps = time.process_time() - began, boxes._now.ledgers["steps"]  # which users have no need of
    return Timing(1e9 * seconds / steps.sum(), f"{steps.mean():,.0f}")


def open_boxes() -> None:
    closed = standard_case("hall", 1e12, REALIZATIONS, 4, method={"algorithm": "leap"})
    alike = {"grid.bins_per_doubling": 4, "box.volume": 3400}
    cases = {"hall": closed} | {name: gpusim.example(name).replace(alike) for name in AIMS}
    timings = in_turn({name: functools.partial(time_step, case) for name, case in cases.items()})
    print_timings(["example", "us per step", "steps"], timings, 1e3)
    step = timings["hall"].nanoseconds
    print_ratios([(f"{name} / hall", timings[name].nanoseconds / step, aim) for name, aim in AIMS.items()])
