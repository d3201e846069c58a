"""Figures with their standard errors."""

from typing import NamedTuple

import numpy as np

import gpusim


class Estimate(NamedTuple):
    value: float
    error: float = 0.0

    def text(self, decimals: int = 0, sign: str = "") -> str:
        return f"{self.value:{sign}z.{decimals}f} ± {self.error:.{decimals}f}".replace("-", "−")

    def per_cent_above(self, other: "Estimate") -> "Estimate":
        """The two are independent."""
        ratio = self.value / other.value
        error = np.hypot(self.error, ratio * other.error) / other.value
        return Estimate(100 * (ratio - 1), 100 * error)

    def against(self, other: "Estimate", decimals: int = 1) -> str:
        return f"{self.per_cent_above(other).text(decimals, '+')}%"


def mean_of(samples: np.ndarray) -> Estimate:
    return Estimate(samples.mean(), samples.std(ddof=1) / np.sqrt(len(samples)))


def spread_of(samples: np.ndarray) -> Estimate:
    """The error comes from the fourth moment, so the samples need not be normal."""
    spread = samples.std(ddof=1)
    return Estimate(spread, mean_of((samples - samples.mean()) ** 2).error / (2 * spread) if spread else 0.0)


class EventTime(NamedTuple):
    mean: Estimate
    spread: Estimate


def event_time(result: gpusim.Result, event: str = "rain_onset_time") -> EventTime:
    """Refuses an ensemble in which some never got there, because its mean would be too early."""
    found = result.summary()[event]
    if found["not_reached"]:
        raise gpusim.GpusimError(f"In {result!r}, {found['not_reached']} realizations have no {event}.")
    return EventTime(
        Estimate(found["mean"], found["standard_error"]), Estimate(found["std"], found["std_standard_error"])
    )
