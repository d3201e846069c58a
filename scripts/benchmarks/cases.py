"""The benchmarks' cases, and the clock that they are timed with."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import gpusim

END = 3600.0
GOLOVIN_COEFFICIENT = 1500.0
SHIMA_CONCENTRATION = 2.0**23
SHIMA_RADIUS = 30.531e-6
# b times the volume of water per volume of air, at which the number of droplets decays.
SHIMA_DECAY_RATE = GOLOVIN_COEFFICIENT * SHIMA_CONCENTRATION * 4.1887902047863905 * SHIMA_RADIUS**3

_INITIAL = {
    "golovin": {"distribution": "exponential", "concentration": SHIMA_CONCENTRATION, "radius": SHIMA_RADIUS},
    "hall": {"distribution": "exponential", "water_content": 1e-3, "radius": 9.3e-6},
}


def standard_case(
    kernel: str, droplets: float, realizations: int, bins_per_doubling: int = 8, **tables: Any
) -> gpusim.Case:
    """Shima et al. (2009) for golovin and Wang et al. (2007) for hall: one hour, with an output every 5 min."""
    return gpusim.Case(
        initial=_INITIAL[kernel],
        box={"droplets": droplets},
        collisions={"kernel": kernel},
        grid={"bins_per_doubling": bins_per_doubling},
        time={"end": END, "every": 300},
        ensemble={"realizations": realizations, "seed": 1},
        **tables,
    )


class Timing(NamedTuple):
    nanoseconds: float  # per collision
    remark: str = ""


def per_collision(work: Callable[[], float], clock: Callable[[], float] = time.process_time) -> Timing:
    """`work` returns how many collisions it made."""
    began = clock()
    collisions = work()
    return Timing(1e9 * (clock() - began) / collisions)


def print_table(headings: list[str], rows: list[list[str]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(row) + " |")
    print(flush=True)
