"""Plausible cases drawn at random, with every mix of processes and both algorithms."""

from typing import Any

import numpy as np
from numpy.random import Generator

import gpusim
from gpusim._case.open_box import outlook_of

PROCESSES = ("source", "fallout", "condensation", "breakup")
_SEED = 2027
# The range of the radius of mean mass in m, and of the water in kg/m^3.
_POPULATIONS = {
    "nuclei": ((2e-9, 1e-8), (1e-13, 1e-11)),
    "aerosol": ((3e-8, 3e-7), (1e-9, 1e-7)),
    "haze": ((5e-7, 3e-6), (1e-7, 1e-5)),
    "cloud": ((6e-6, 16e-6), (2e-4, 2e-3)),
    "drizzle": ((25e-6, 15e-5), (1e-6, 3e-4)),
    "rain": ((2e-4, 8e-4), (1e-6, 2e-3)),
}
# What a box may start with, what its source may add, and its kernels.
_SCENES = {
    "cloud": (
        [["cloud"], ["cloud"], ["cloud", "drizzle"], ["cloud", "rain"]],
        ["haze", "cloud", "drizzle", "rain"],
        ["hall", "hall", "hall", "long", "golovin", "none"],
    ),
    "rain": ([["rain"], ["drizzle", "rain"]], ["drizzle", "rain"], ["geometric", "hall"]),
    "aerosol": ([["aerosol"], ["nuclei", "aerosol"]], ["nuclei", "aerosol"], ["brownian"]),
}


def _between(chance: Generator, low: float, high: float) -> float:
    return float(f"{np.exp(chance.uniform(np.log(low), np.log(high))):.3g}")


def _one_of(chance: Generator, options: list[Any]) -> Any:
    return options[chance.integers(len(options))]


def _mode(chance: Generator, population: str) -> dict[str, Any]:
    radius, water = (_between(chance, *limits) for limits in _POPULATIONS[population])
    shape = _one_of(
        chance,
        [
            {"distribution": "exponential"},
            {"distribution": "gamma", "nu": _between(chance, 0.5, 6)},
            {"distribution": "lognormal", "geometric_std": _between(chance, 1.15, 1.5)},
        ],
    )
    return shape | {"radius": radius, "water_content": water}


def _breakup(chance: Generator, scene: str) -> dict[str, Any]:
    constant = {
        "collisional": "constant",
        "coalescence_efficiency": round(chance.uniform(0.6, 0.98), 2),
        "fragment_radius": _between(chance, *((1e-4, 4e-4) if scene == "rain" else (2e-5, 15e-5))),
    }
    return _one_of(
        chance, [constant, {"collisional": "straub"}, {"collisional": "straub"}, {"spontaneous": True}]
    )


def processes_in(index: int) -> list[str]:
    return [name for place, name in enumerate(PROCESSES) if index >> place & 1]


def algorithm_in(index: int) -> str:
    return "exact" if index >> len(PROCESSES) & 1 else "leap"


def random_case(index: int) -> gpusim.Case:
    """Each 32 in a row have every mix of processes with each algorithm. All numerical keys are defaults."""
    chance, processes = np.random.default_rng([_SEED, index]), processes_in(index)
    scene = _one_of(chance, ["cloud"] * 4 + ["rain"] + ["rain" if "breakup" in processes else "aerosol"])
    starts, sources, kernels = _SCENES[scene]
    end = _between(chance, *((60, 1200) if scene == "rain" else (300, 3600)))
    tables: dict[str, Any] = {
        "initial": [_mode(chance, population) for population in _one_of(chance, starts)],
        "collisions": {"kernel": _one_of(chance, kernels)},
        "time": {"end": end, "every": end / _one_of(chance, [1, 1, 3, 10])},
    }
    if "source" in processes:
        tables["source"] = _mode(chance, _one_of(chance, sources)) | {
            "per": _between(chance, end / 3, 10 * end)
        }
        if chance.random() < 0.3:
            del tables["initial"]
    if "fallout" in processes:
        depth = {
            "depth": _between(chance, *{"cloud": (10, 1000), "rain": (30, 3000), "aerosol": (0.3, 10)}[scene])
        }
        tables["fallout"] = _one_of(
            chance, [depth, depth, depth, {"rate": _between(chance, 0.1 / end, 10 / end)}]
        )
    if "breakup" in processes:
        tables["breakup"] = _breakup(chance, scene)
    if "condensation" in processes:
        weak = 1e-5 if scene == "aerosol" else 1
        tables["condensation"] = _one_of(
            chance,
            [
                {"supersaturation": weak * _between(chance, 2e-4, 3e-3)},
                {"water_rate": weak * _between(chance, 2e-7, 3e-6)},
            ],
        )
    case = gpusim.Case(**tables, box={"volume": 1e-9}, method={"algorithm": "auto"})
    droplets = _between(chance, *((1e3, 2e4) if algorithm_in(index) == "exact" else (1e9, 1e14)))
    return case.replace({"box.volume": float(f"{droplets / outlook_of(case).droplets:.2g}")})
