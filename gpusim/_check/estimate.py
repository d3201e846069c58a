"""A weighted sum of the trials' means, with its standard error and what that allows us to say."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from gpusim.physics._water import Floats

# One time of one variable is enough to fail, so that must be far surer than to pass, which needs them all.
_SURELY_BEYOND, _SURELY_WITHIN = 1 - 1e-5, 0.975
_NEGLIGIBLE_DOUBT = 5e-4


@dataclass(frozen=True)
class Estimate:
    """Of a relative error, at each of a variable's times."""

    times: Floats
    error: Floats
    standard_error: Floats
    freedom: Floats  # degrees of it, in the standard error

    @property
    def _doubt(self) -> Floats:
        return stdtrit(self.freedom, _SURELY_WITHIN) * self.standard_error

    @property
    def at_least(self) -> Floats:
        return np.abs(self.error) - stdtrit(self.freedom, _SURELY_BEYOND) * self.standard_error

    def exceeds(self, size: float) -> np.ndarray:
        """Where it probably does."""
        return np.abs(self.error) - 1.5 * self._doubt > size

    @property
    def is_sharp(self) -> bool:
        """Whether its size is known within a factor of two, if it matters at all."""
        return bool(self._doubt.max() <= max(np.abs(self.error).max() / 2, _NEGLIGIBLE_DOUBT))

    def verdict(self, tolerance: float) -> str:
        if self.at_least.max() > tolerance:
            return "beyond"
        return "within" if (np.abs(self.error) + self._doubt).max() <= tolerance else "undecided"

    def worst(self, tolerance: float) -> int:
        """The index of the time to report: that of the largest error, among any that fail."""
        return int(np.lexsort((self.standard_error, np.abs(self.error), self.at_least > tolerance))[-1])


class Rung(NamedTuple):
    """What a trial halves, and how many times."""

    bins: int = 0
    steps: int = 0
    levels: int = 0  # with the step of the fall
    is_fractional: bool = False


Weights = Mapping[Rung, Floats | float]


def weighted(*terms: tuple[Floats | float, Weights]) -> Weights:
    total: dict[Rung, Floats | float] = {}
    for factor, weights in terms:
        for rung, weight in weights.items():
            total[rung] = total.get(rung, 0.0) + factor * weight
    return total
