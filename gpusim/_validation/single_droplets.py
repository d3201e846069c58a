"""The exponential law on a coarse grid, against simulations that follow every droplet."""

from gpusim._backends import Backend
from gpusim._validation.measurement import Measurement, mean_of
from gpusim._validation.running_units import example_case, simulate

# In s, from 20,000 runs. A test holds them against tests/data/droplet_reference.csv.
ONSET_MEAN, ONSET_SPREAD = 3781.8, 1002.3
# What two bins per doubling may cost the mean. The paper's law is several per cent late there.
_GRID_ALLOWANCE = 0.01


def onset_of_a_thousand(backend: Backend) -> list[Measurement]:
    case = example_case(
        "hall-small",
        grid={"bins_per_doubling": 2},
        method={"algorithm": "auto"},
        time={"end": 1e7, "stop": "onset"},
    )
    times = simulate(backend, case, size=4096, kept=0).ledgers["rain_onset_time"]
    return [
        mean_of("onset in s, mean", times, ONSET_MEAN, allowance=_GRID_ALLOWANCE * ONSET_MEAN),
        mean_of("onset in s, variance", (times - ONSET_MEAN) ** 2, ONSET_SPREAD**2),
    ]
