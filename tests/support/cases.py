"""Cases that many tests start from."""

from gpusim import Case

CLOUD = {"distribution": "exponential", "water_content": "1 g/m^3", "radius": "9.3 um"}
SHIMA = {"distribution": "exponential", "concentration": 2**23, "radius": "30.531 um"}


def lognormal(radius, concentration, width):
    return {
        "distribution": "lognormal",
        "median_radius": radius,
        "concentration": concentration,
        "geometric_std": width,
    }


def small_case(**tables):
    """A quick Golovin case. Each table given replaces the default one."""
    defaults = {
        "initial": SHIMA,
        "box": {"droplets": 200},
        "collisions": {"kernel": "golovin"},
        "time": {"end": 1800, "every": 600},
        "ensemble": {"realizations": 8, "seed": 7},
    }
    return Case(**(defaults | tables))
