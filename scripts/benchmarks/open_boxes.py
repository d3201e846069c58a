"""What `leap` takes for the examples with other processes, on their own grids."""

import functools

from leaping import time_kernels
from timing import in_turn, print_timings

import gpusim

EXAMPLES = ("parcel", "cloud-chamber", "equilibrium-rain")


def open_boxes() -> None:
    large = {"method.algorithm": "leap", "box.volume": 3400}
    measurements = {
        f"`{name}`, {size} at a time": functools.partial(
            time_kernels, gpusim.example(name).replace(large | {"ensemble.realizations": size})
        )
        for name in EXAMPLES
        for size in (1, 16)
    }
    print_timings(["example", "ms per realization", "steps"], in_turn(measurements), 1e6)
