"""Under a constant kernel, the chance that all the droplets of a box merge very early is known exactly."""

import numpy as np
from scipy.stats import poisson

from gpusim._boxes.driver import drive_to_end
from gpusim._boxes.searching import SearchDriver
from gpusim._case import Case, output_times
from gpusim._method import build_tables
from gpusim._method.rare.replicate import Replicate
from gpusim._model.model import Model
from gpusim._validation.histories import Starter
from gpusim._validation.measurement import Measurement, mean_of
from gpusim.physics._water import Floats

_PAIR_RATE = 1e-3  # per second


def chance_of_passing(rates: Floats, time: float) -> float:
    """That exponential waits at these rates add up to no more. No term is negative, so no digit is lost."""
    moves, ticks = rates / rates.max(), rates.max() * time
    stages, passed = np.eye(len(rates) + 1)[0], []
    for _ in range(len(rates) + int(ticks + 12 * ticks**0.5) + 40):
        passed.append(stages[-1])
        leaving = stages[:-1] * moves
        stages = stages + np.append(0, leaving) - np.append(leaving, 0)
    return float(poisson.pmf(np.arange(len(passed)), ticks) @ passed)


def merger_case(droplets: int, end: float, probability: float) -> Case:
    """Only all the droplets together are rain."""
    return Case(
        initial={"distribution": "monodisperse", "radius": 1e-5, "concentration": droplets * 1e6},
        box={"volume": 1e-6},
        collisions={"kernel": "constant", "coefficient": _PAIR_RATE * 1e-6},
        grid={"unit_radius": 1e-5},
        method={"counts": "rounded", "removal": "mean"},
        rain={"radius": 1e-5 * (droplets - 0.75) ** (1 / 3)},
        time={"end": end, "stop": "first-raindrop"},
        rare={"probability": probability},
        ensemble={"seed": 1},
    )


def chance_of_merger(droplets: int, time: float) -> float:
    left = np.arange(2, droplets + 1)
    return chance_of_passing(_PAIR_RATE * left * (left - 1) / 2, time)


def early_merger(start: Starter) -> list[Measurement]:
    droplets, end = 30, 300.0
    settings = {"rare.boxes": 3000, "rare.steps": 25, "rare.paths": 1, "ensemble.realizations": 16}
    case = merger_case(droplets, end, 1e-4).replace(settings)
    backend, model = start(case.replace(rare=None))._now.backend, Model.of(case, build_tables(case))
    replicates = [
        Replicate(case, model, index, output_times(case)) for index in range(case.ensemble.realizations)
    ]
    drive_to_end([SearchDriver(backend, each) for each in replicates])
    found = np.array(
        [each.population.estimates.step_probability[-1] for each in replicates if each.population]
    )
    return [
        mean_of(f"chance by {end:g} s, in millionths", 1e6 * found, 1e6 * chance_of_merger(droplets, end))
    ]
