"""Laws that hold exactly for the constant and the additive kernel."""

import numpy as np
from scipy.linalg import expm

from gpusim._backends import Backend
from gpusim._case import Case
from gpusim._method.unit import Unit
from gpusim._validation.measurement import Measurement, mean_and_variance_of, mean_of, share_of
from gpusim._validation.running_units import example_case, observed, simulate
from gpusim.physics._water import Floats

_GOLOVIN_COEFFICIENT = 1500 / 1000  # b over the density of water, in m^3 / (kg s)
# What bin means and a finite box may cost the second moment, at 8 bins per mass doubling.
_SECOND_MOMENT_ALLOWANCE = 0.015


def _constant_kernel_case(droplets: dict[int, int], outputs: list[float], realizations: int) -> Case:
    """So many droplets of each multiple of one mass. Every pair collides once a second."""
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


def two_droplets(backend: Backend) -> list[Measurement]:
    measurements = []
    for place, droplets in {"one bin": {1: 2}, "two bins": {1: 1, 2: 1}}.items():
        unit = simulate(backend, _constant_kernel_case(droplets, [0.5, 2.0], 32768), kept=0)
        measurements += [
            share_of(f"in {place}, still apart at {time:g} s", number == 2, np.exp(-time))
            for time, number in zip(unit.times[1:], observed(unit, "number")[1:], strict=True)
        ]
    return measurements


def death_chain(backend: Backend, realizations: int = 8192) -> list[Measurement]:
    """With a constant kernel, N droplets become N - 1 at the rate K N (N - 1) / 2V."""
    numbers = np.arange(1, 31)
    rates = numbers * (numbers - 1) / 2
    generator = np.diag(rates[1:], -1) - np.diag(rates)
    unit = simulate(backend, _constant_kernel_case({1: len(numbers)}, [0.05, 0.5], realizations), kept=0)
    measurements = []
    for time, number in zip(unit.times[1:], observed(unit, "number")[1:], strict=True):
        law = expm(generator * time)[-1]
        mean = law @ numbers
        measurements += mean_and_variance_of(
            f"droplets at {time:g} s", number, mean, law @ (numbers - mean) ** 2
        )
    return measurements


def golovin_exponent(unit: Unit) -> Floats:
    """b W t / 1000 V as [output, realization], with each realization's own water W."""
    water_content = observed(unit, "water")[0] / unit.model.tables.box.volume
    return _GOLOVIN_COEFFICIENT * water_content * unit.times[:, None]


def binomial_law(backend: Backend, realizations: int = 4096, **tables: object) -> list[Measurement]:
    """With the additive kernel, N - 1 is binomial on any grid."""
    standard = {
        "box": {"droplets": 200},
        "time": {"end": 1800, "outputs": [400]},
        "ensemble": {"realizations": realizations, "seed": 2},
    }
    unit = simulate(backend, example_case("golovin", **standard | tables), kept=0)
    number, survival = observed(unit, "number"), np.exp(-golovin_exponent(unit))
    means = (number[0] - 1) * survival
    measurements = []
    for output in range(1, len(unit.times)):
        measurements += mean_and_variance_of(
            f"droplets at {unit.times[output]:g} s",
            number[output],
            1 + means[output],
            means[output] * (1 - survival[output]),
        )
    return measurements


def second_moment_growth(unit: Unit) -> Measurement:
    """With the additive kernel in a large box, M2 grows as exp(2 b W t / 1000 V)."""
    moment = observed(unit, "second_moment")
    expected = float(np.exp(2 * golovin_exponent(unit)[-1]).mean())
    name = f"growth of the second moment in {unit.times[-1]:g} s"
    return mean_of(name, moment[-1] / moment[0], expected, allowance=_SECOND_MOMENT_ALLOWANCE * expected)


def golovin_second_moment(backend: Backend) -> list[Measurement]:
    case = example_case(
        "golovin", box={"droplets": 1e4}, time={"end": 240}, ensemble={"realizations": 128, "seed": 3}
    )
    return [second_moment_growth(simulate(backend, case, kept=0))]
