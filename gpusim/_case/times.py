"""When a run records its state."""

import numpy as np

from gpusim._case.schema import Time
from gpusim._errors import InputError

MOST_OUTPUT_TIMES = 10_000
SAME_TIME = 1e-9  # relative


def times_of(time: Time) -> np.ndarray:
    """Rising times from 0 to the end. One within rounding of the next gives way to it."""
    inner = np.array(time.outputs or ())
    if time.every:
        inner = time.every * np.arange(1, int(min(time.end / time.every, MOST_OUTPUT_TIMES)) + 1)
    times = np.concatenate([[0.0], inner[inner < time.end], [time.end]])
    times = times[np.append(np.diff(times) > SAME_TIME * times[1:], True)]
    if times.size > MOST_OUTPUT_TIMES:
        key = "every" if time.every else "outputs"
        raise InputError(f"time.{key} gives more than the limit of {MOST_OUTPUT_TIMES:,} output times.")
    return times
