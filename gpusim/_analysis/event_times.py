"""The distribution of the time of an event, such as onset, that some realizations may never have reached."""

import math
from bisect import bisect_left
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import betaincc, betaincinv

from gpusim.physics._water import Floats

CONFIDENCE = 0.95
PROBABILITIES = (0.0001, 0.001, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99)


@lru_cache(maxsize=256)
def interval_ranks(size: int, probability: float) -> tuple[int, int]:
    """The ranks, from 1, of two order statistics that enclose a quantile of any distribution.

    The number of values below the quantile is binomial. Ranks 0 and size + 1 mean that there is no such end.
    """

    def at_most(count: int) -> float:
        return betaincc(count + 1, size - count, probability)

    tail = (1 - CONFIDENCE) / 2
    return bisect_left(range(size), tail, key=at_most), bisect_left(range(size), 1 - tail, key=at_most) + 1


def describe_event(times: Floats, followed_until: Floats) -> dict[str, Any]:
    """`times` is NaN where the event had not come by `followed_until`. What cannot be known is NaN."""
    missing = np.isnan(times)
    reached = len(times) - int(np.count_nonzero(missing))
    quantiles = _quantiles(times, np.where(missing, followed_until, times))
    return {
        "units": "s",
        "reached": reached,
        "not_reached": len(times) - reached,
        **_mean_and_spread(times[~missing]),
        "quantiles": quantiles,
    }


def probability_bound(times: Floats, followed_until: Floats, end: float) -> float:
    """Clopper and Pearson's one-sided upper bound on the probability that the event comes by the end.

    A realization that stopped early counts as having reached it, since those may be just the ones that would.
    If all n were followed and none reached it, the bound is 1 - 0.05^(1/n).
    """
    spared = int(np.count_nonzero(np.isnan(times) & (followed_until >= end)))
    return float(betaincinv(len(times) - spared + 1, spared, CONFIDENCE)) if spared else 1.0


def _mean_and_spread(times: Floats) -> dict[str, float]:
    """Overwrites `times`."""
    size = len(times)
    mean = float(times.mean()) if size else math.nan
    squares = np.square(np.subtract(times, mean, out=times), out=times)
    variance = float(squares.sum()) / (size - 1) if size > 1 else math.nan
    error_of_std = math.nan
    if size > 3:
        # From the fourth moment, since onset times are too skewed for the normal law's std / sqrt(2 n).
        fourth = float(np.square(squares, out=squares).mean())
        variance_of_variance = max(fourth - variance**2 * (size - 3) / (size - 1), 0) / size
        error_of_std = math.sqrt(variance_of_variance / variance) / 2 if variance else 0.0
    return {
        "mean": mean,
        "standard_error": math.sqrt(variance / max(size, 1)),
        "std": math.sqrt(variance),
        "std_standard_error": error_of_std,
    }


def _quantiles(times: Floats, earliest: Floats) -> list[dict[str, float]]:
    """The median, and the other quantiles whose intervals have two ends. Sorts `earliest`.

    A missing event counts as later than all others, except for an interval's lower end, where it counts as
    having come as early as it could. So the interval holds whenever those events would have come.
    """
    size, latest = len(times), np.sort(times)
    earliest.sort()

    def ranked(values: Floats, rank: int) -> float:
        return float(values[rank - 1]) if 1 <= rank <= size else math.nan

    found = []
    for probability in PROBABILITIES:
        lower, upper = interval_ranks(size, probability)
        if probability == 0.5 or (lower >= 1 and upper <= size):
            found.append(
                {
                    "probability": probability,
                    "value": ranked(latest, math.ceil(round(size * probability, 6))),
                    "lower": ranked(earliest, lower),
                    "upper": ranked(latest, upper),
                }
            )
    return found
