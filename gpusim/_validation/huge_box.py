"""Laws for the number of droplets in a huge box, whose tiny spread any numerical noise would swamp."""

from collections.abc import Callable

import numpy as np

from gpusim._case import Case
from gpusim._validation.histories import Starter, example_case, history
from gpusim._validation.measurement import Measurement, mean_of
from gpusim.physics._water import Floats

# The mean and the spread of the count, from its first value, the box's water, the time and the volume.
CountLaw = Callable[[Floats, Floats, float, float], tuple[Floats, Floats]]

_ADDITIVE = 1500 / 1000  # b over the density of water, in m^3 / (kg s)
_CONSTANT = 2e-10  # m^3/s
# What the steps' length may cost the mean count, and the water's budgets.
_STEP_ALLOWANCE, _ROUNDING = 1e-4, 1e-12


def _binomial(first: Floats, water: Floats, time: float, volume: float) -> tuple[Floats, Floats]:
    survival = np.exp(-_ADDITIVE * water * time / volume)
    return 1 + (first - 1) * survival, np.sqrt((first - 1) * survival * (1 - survival))


def _long_death_chain(first: Floats, water: Floats, time: float, volume: float) -> tuple[Floats, Floats]:
    """For many droplets, d(variance)/dN = 4 variance / N - 1 along the mean."""
    left = 1 / (1 + _CONSTANT * first * time / (2 * volume))
    return first * left, np.sqrt(first * left * (1 - left**3) / 3)


def count_laws(bins_per_doubling: int, end: float = 1200) -> dict[str, tuple[Case, CountLaw]]:
    """By kernel. Both laws hold on any grid."""
    tables = {
        "box": {"droplets": 1e12},
        "grid": {"bins_per_doubling": bins_per_doubling},
        "method": {"algorithm": "leap"},
        "time": {"end": end},
    }
    constant = {"kernel": "constant", "coefficient": _CONSTANT}
    return {
        "golovin": (example_case("golovin", **tables), _binomial),
        "constant": (example_case("golovin", collisions=constant, **tables), _long_death_chain),
    }


def count_in_a_huge_box(start: Starter, realizations: int = 256, end: float = 120) -> list[Measurement]:
    measurements = []
    for name, (case, law) in count_laws(1, end).items():
        boxes = start(case.replace({"ensemble.realizations": realizations}))
        totals = history(boxes, "number_concentration", "water_content", "outflow")
        number, water = totals[0] * boxes.volume, (totals[1] + totals[2]) * boxes.volume
        mean, spread = law(number[0], water[0], end, boxes.volume)
        scores = (number[-1] - mean) / spread
        measurements += [
            mean_of(f"{name}: count over its law's", number[-1] / mean, 1, allowance=_STEP_ALLOWANCE),
            mean_of(f"{name}: variance over its law's", (scores - scores.mean()) ** 2, 1, variance=2),
            Measurement(
                f"{name}: relative change in water", 0, np.abs(water / water[0] - 1).max(), _ROUNDING
            ),
        ]
    return measurements
