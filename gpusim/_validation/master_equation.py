"""The thirty droplets of Alfonso & Raga (2017), for which every state's probability can be computed."""

from typing import NamedTuple

from gpusim._validation.histories import Starter, example_case
from gpusim._validation.measurement import Measurement, mean_and_variance_of

_MASS_UNIT = 1e-11  # kg, which is 1e-8 g


class MasterSolution(NamedTuple):
    number_mean: float
    number_deviation: float
    largest_mass_mean: float  # kg
    largest_mass_relative_deviation: float


# By time in seconds. From the master equation with its 32,185 states, solved by matrix exponential apart
# from gpusim. A test holds them against the whole table, tests/data/master_equation_summary.csv.
SOLUTIONS = {
    1000: MasterSolution(26.062216, 4.312718, 1.1325882e-10, 0.94317005),
    2500: MasterSolution(9.4375737, 9.2877536, 5.4116277e-10, 0.52724824),
}


def thirty_droplets(start: Starter) -> list[Measurement]:
    case = example_case("alfonso-raga", time={"end": max(SOLUTIONS), "outputs": list(SOLUTIONS)})
    boxes = start(case.replace({"ensemble.realizations": 16384}))
    measurements = []
    for time, solution in SOLUTIONS.items():
        boxes.advance(until=time)
        largest = solution.largest_mass_mean / _MASS_UNIT
        measurements += mean_and_variance_of(
            f"droplets at {time} s",
            boxes.counts.sum(axis=1),
            solution.number_mean,
            solution.number_deviation**2,
        )
        measurements += mean_and_variance_of(
            f"largest mass at {time} s, 1e-8 g",
            boxes["largest_mass"] / _MASS_UNIT,
            largest,
            (largest * solution.largest_mass_relative_deviation) ** 2,
        )
    return measurements
