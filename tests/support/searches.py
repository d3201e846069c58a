"""Small cases with [rare]."""

import gpusim
from gpusim._validation.rare_merger import merger_case

CLOUD = {"distribution": "exponential", "concentration": 2e7, "radius": 1.3e-5, "max_radius": 2.1e-5}
OPEN = {
    "source": CLOUD | {"concentration": 3e3},
    "grid": {"min_radius": None, "bins_per_doubling": 1},
    "fallout": {"depth": 300},
}
TINY = {"rare.boxes": 48, "rare.steps": 4, "rare.paths": 3, "ensemble.realizations": 3}


def small_cloud(changes=None):
    """Twenty droplets. About one box in 1,000 makes a raindrop."""
    return gpusim.Case(
        initial=CLOUD,
        box={"volume": 1e-6},
        collisions={"kernel": "geometric"},
        grid={"bins_per_doubling": 2, "min_radius": 5e-6},
        rain={"radius": 3.2e-5},
        time={"end": 1000, "every": 500, "stop": "first-raindrop"},
        rare={"probability": 1e-3, "steps": 8},
        ensemble={"seed": 3},
    ).replace(changes)


def tiny_cloud(changes=None):
    """For tests of anything but the answer."""
    return small_cloud(TINY | {"time.end": 3000, "time.every": 1000}).replace(changes)


def merger(changes=None):
    """Thirty droplets all merge by the end in one box in 10,000."""
    return (
        merger_case(30, 300, 1e-4).replace({"rare.steps": 20, "ensemble.realizations": 10}).replace(changes)
    )
