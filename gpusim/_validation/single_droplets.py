"""The exponential law on a coarse grid, against simulations that follow every droplet."""

from gpusim._validation.histories import Starter, at_the_end, example_case
from gpusim._validation.measurement import Measurement, mean_of

# In s, from 20,000 runs. A test holds them against tests/data/droplet_reference.csv.
ONSET_MEAN, ONSET_SPREAD = 3781.8, 1002.3
# What two bins per doubling may cost the mean. The paper's law is several per cent late there.
_GRID_ALLOWANCE = 0.01


def onset_of_a_thousand(start: Starter) -> list[Measurement]:
    case = example_case(
        "hall-small",
        grid={"bins_per_doubling": 2},
        method={"algorithm": "auto"},
        time={"end": 1e7, "stop": "onset"},
    )
    times = at_the_end(start(case.replace({"ensemble.realizations": 4096})))["rain_onset_time"]
    return [
        mean_of("onset in s, mean", times, ONSET_MEAN, allowance=_GRID_ALLOWANCE * ONSET_MEAN),
        mean_of("onset in s, variance", (times - ONSET_MEAN) ** 2, ONSET_SPREAD**2),
    ]
