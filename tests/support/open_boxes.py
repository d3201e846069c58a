"""Small cases with processes beside coalescence."""

from gpusim import Case
from tests.support.cases import CLOUD

RAIN = {"distribution": "exponential", "water_content": "4 g/m^3", "radius": "1.5 mm"}
HAZE = {"distribution": "lognormal", "radius": "1 um", "geometric_std": 1.3, "concentration": "2 cm^-3"}
PROCESSES = {
    "source": {"source": CLOUD | {"per": "200 s"}},
    "fall-out at one rate": {"fallout": {"rate": 0.005}},
    "fall-out through a depth": {"fallout": {"depth": "2 m"}},
    "supersaturation": {"condensation": {"supersaturation": "0.3%"}},
    "water rate": {"condensation": {"water_rate": "10 mg/m^3/s"}},
    "constant breakup": {
        "breakup": {"collisional": "constant", "coalescence_efficiency": 0.5, "fragment_radius": "6 um"}
    },
    "straub": {"breakup": {"collisional": "straub", "spontaneous": False}},
    "spontaneous": {"breakup": {"spontaneous": True}},
}


def open_case(algorithm, **tables):
    """A minute of a cloud, on the coarsest grid. Each table given replaces the default one."""
    defaults = {
        "initial": CLOUD,
        "box": {"droplets": 1e9 if algorithm == "leap" else 300},
        "collisions": {"kernel": "golovin"},
        "grid": {"bins_per_doubling": 1},
        "method": {"algorithm": algorithm},
        "time": {"end": 60, "every": 30},
        "ensemble": {"realizations": 9, "seed": 7},
    }
    return Case(**defaults | tables)
