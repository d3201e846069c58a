"""Laws that hold exactly for the constant and the additive kernel."""

import numpy as np
from scipy.linalg import expm

from gpusim._boxes.boxes import Boxes
from gpusim._case import Case, output_times
from gpusim._validation.histories import Starter, example_case, history
from gpusim._validation.measurement import Measurement, mean_and_variance_of, mean_of, share_of

_GOLOVIN_COEFFICIENT = 1500 / 1000  # b over the density of water, in m^3 / (kg s)
# What bin means and a finite box may cost the second moment, at 8 bins per mass doubling.
_SECOND_MOMENT_ALLOWANCE = 0.015


def _constant_kernel_case(droplets: dict[int, int], outputs: list[float], realizations: int) -> Case:
    """So many droplets of each multiple of one mass, in 1 m^3. Every pair collides once a second."""
    mode = {"distribution": "monodisperse", "radius": "10 um"}
    return Case(
        initial=[mode | {"mass_multiple": size, "concentration": count} for size, count in droplets.items()],
        box={"volume": 1.0},
        collisions={"kernel": "constant", "coefficient": 1.0},
        grid={"unit_radius": "10 um"},
        method={"counts": "rounded", "removal": "mean"},
        time={"end": outputs[-1], "outputs": outputs},
        ensemble={"realizations": realizations, "seed": len(droplets) + sum(droplets.values())},
    )


def two_droplets(start: Starter) -> list[Measurement]:
    measurements = []
    for place, droplets in {"one bin": {1: 2}, "two bins": {1: 1, 2: 1}}.items():
        times = [0.5, 2.0]
        (numbers,) = history(start(_constant_kernel_case(droplets, times, 32768)), "number_concentration")
        measurements += [
            share_of(f"in {place}, still apart at {time:g} s", number == 2, np.exp(-time))
            for time, number in zip(times, numbers[1:], strict=True)
        ]
    return measurements


def death_chain(start: Starter, realizations: int = 8192) -> list[Measurement]:
    """With a constant kernel, N droplets become N - 1 at the rate K N (N - 1) / 2V."""
    numbers = np.arange(1, 31)
    rates = numbers * (numbers - 1) / 2
    generator = np.diag(rates[1:], -1) - np.diag(rates)
    times = [0.05, 0.5]
    case = _constant_kernel_case({1: len(numbers)}, times, realizations)
    (left,) = history(start(case), "number_concentration")
    measurements = []
    for time, number in zip(times, left[1:], strict=True):
        law = expm(generator * time)[-1]
        mean = law @ numbers
        measurements += mean_and_variance_of(
            f"droplets at {time:g} s", number, mean, law @ (numbers - mean) ** 2
        )
    return measurements


def binomial_law(start: Starter, realizations: int = 4096, **tables: object) -> list[Measurement]:
    """With the additive kernel, N - 1 is binomial on any grid."""
    standard = {
        "box": {"droplets": 200},
        "time": {"end": 1800, "outputs": [400]},
        "ensemble": {"realizations": realizations, "seed": 2},
    }
    boxes = start(example_case("golovin", **standard | tables))
    first, water_content = boxes.counts.sum(axis=1), boxes["water_content"]
    measurements = []
    for time in output_times(boxes.case)[1:]:
        boxes.advance(until=time)
        survival = np.exp(-_GOLOVIN_COEFFICIENT * water_content * time)
        means = (first - 1) * survival
        measurements += mean_and_variance_of(
            f"droplets at {time:g} s", boxes.counts.sum(axis=1), 1 + means, means * (1 - survival)
        )
    return measurements


def second_moment_growth(boxes: Boxes) -> Measurement:
    """With the additive kernel in a large box, M2 grows as exp(2 b W t / 1000 V), with its own water W."""
    moment, water_content = history(boxes, "second_moment", "water_content")
    expected = float(np.exp(2 * _GOLOVIN_COEFFICIENT * water_content[0] * boxes.time).mean())
    name = f"growth of the second moment in {boxes.time:g} s"
    return mean_of(name, moment[-1] / moment[0], expected, allowance=_SECOND_MOMENT_ALLOWANCE * expected)


def golovin_second_moment(start: Starter) -> list[Measurement]:
    case = example_case(
        "golovin", box={"droplets": 1e4}, time={"end": 240}, ensemble={"realizations": 128, "seed": 3}
    )
    return [second_moment_growth(start(case))]
