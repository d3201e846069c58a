"""Quick cases of every kind, and all that a user can see of some boxes."""

import numpy as np

from gpusim._quantities import MILESTONES, SERIES
from tests.support.cases import small_case

_COARSE = {"grid": {"bins_per_doubling": 1}, "time": {"end": 120, "every": 40}, "rain": {"radius": "50 um"}}
_DRIZZLE = {"distribution": "exponential", "concentration": 4000, "radius": "25 um"}
_OPEN = {
    "source": _DRIZZLE,
    "fallout": {"depth": 100},
    "condensation": {"supersaturation": 0.001},
    "breakup": {"collisional": "constant", "coalescence_efficiency": 0.9, "fragment_radius": "30 um"},
}
_HUGE = {"box": {"droplets": 1e9}}
KINDS = {
    "exact": small_case(**_COARSE),
    "exact, stopping": small_case(**_COARSE, method={"counts": "poisson"}).replace(
        {"time.stop": "onset", "rain.fraction": 0.2}
    ),
    "leap": small_case(**_COARSE, **_HUGE, method={"algorithm": "leap"}),
    "open exact": small_case(**_COARSE, **_OPEN),
    "open leap": small_case(**_COARSE, **_OPEN, box={"droplets": 3000}, method={"algorithm": "leap"}),
}
VARIABLES = (*SERIES, *MILESTONES, "set_water")


def everything(boxes):
    seen = {name: boxes[name] for name in VARIABLES}
    return seen | {"counts": boxes.counts, "masses": boxes.masses, "time": np.float64(boxes.time)}


def assert_alike(actual, expected):
    """Takes boxes, or what `everything` saw of them."""
    actual, expected = (each if isinstance(each, dict) else everything(each) for each in (actual, expected))
    for name, values in expected.items():
        np.testing.assert_array_equal(actual[name], values, err_msg=name, strict=True)


def mean_masses(boxes):
    """Of each bin; in an empty one, its midpoint."""
    middles = (boxes.mass_edges[:-1] + boxes.mass_edges[1:]) / 2
    return np.where(boxes.counts > 0, boxes.masses / np.where(boxes.counts > 0, boxes.counts, 1), middles)
