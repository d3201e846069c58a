"""A figure beside the one that it should be."""

from dataclasses import dataclass

import numpy as np

from gpusim.physics._water import Floats

# Chance alone takes a mean this far once in 16,000 seeds.
STANDARD_ERRORS = 4.0


@dataclass(frozen=True)
class Measurement:
    name: str
    expected: float
    measured: float
    tolerance: float

    @property
    def passed(self) -> bool:
        """Never for NaN."""
        return bool(abs(self.measured - self.expected) <= self.tolerance)


def mean_of(
    name: str, samples: Floats, expected: float, variance: float | None = None, allowance: float = 0.0
) -> Measurement:
    """`variance` is one sample's, where theory gives it. `allowance` is for what is not sampling error."""
    if variance is None:
        variance = float(np.var(samples, ddof=1))
    tolerance = STANDARD_ERRORS * np.sqrt(variance / len(samples)) + allowance
    return Measurement(name, float(expected), float(np.mean(samples)), float(tolerance))


def share_of(name: str, happened: np.ndarray, probability: float) -> Measurement:
    return mean_of(name, happened, probability, probability * (1 - probability))


def mean_and_variance_of(
    name: str, samples: Floats, means: Floats | float, variances: Floats | float
) -> list[Measurement]:
    """Each sample may have a law of its own."""
    variance = float(np.mean(variances))
    return [
        mean_of(f"{name}, mean", samples, float(np.mean(means)), variance),
        mean_of(f"{name}, variance", (samples - means) ** 2, variance),
    ]
