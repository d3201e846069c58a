"""The worked example and the claim of Collins' paper."""

import numpy as np

from gpusim._case import Case
from gpusim._validation.histories import Starter, at_the_end, example_case, history
from gpusim._validation.measurement import Measurement, mean_of, share_of
from gpusim.physics._water import mass_of_radius

_RADIUS_EDGES = [16e-6, 17e-6, 30e-6]
_COUNT, _MASS = 1.089, 2.046e-11
_PAPER_UNIT = 1e-11  # kg, which is its 1e-8 g
_INTERVAL, _HALF_A_DIGIT = (1.864, 1.893), 0.0005


def _bin_17_and_a_collector(removal: str) -> Case:
    """Exactly one collision can happen, and there is ample time for it."""
    return Case(
        initial={
            "distribution": "bins",
            "mass_edges": mass_of_radius(_RADIUS_EDGES).tolist(),
            "concentration": [_COUNT, 1.0],
            "water_content": [_MASS, float(mass_of_radius(20e-6))],
        },
        box={"volume": 1.0},
        collisions={"kernel": "constant", "coefficient": 1.0},
        grid={"radius_edges": _RADIUS_EDGES},
        method={"removal": removal, "counts": "fractional"},
        time={"end": 100.0},
        ensemble={"realizations": 8192, "seed": 1},
    )


def worked_example(start: Starter) -> list[Measurement]:
    clamped, unclamped = (at_the_end(start(_bin_17_and_a_collector(law))) for law in ("clamped", "unclamped"))
    removed = (_MASS - clamped.masses[:, 0]) / _PAPER_UNIT
    lower, upper = mass_of_radius(_RADIUS_EDGES[:2])
    mean = _MASS / _COUNT
    # The paper's bounds e- and e+ lie this far apart, within the wider interval of the older rule.
    physical_share = (_COUNT - 1) * (upper - lower) / (2 * min(mean - lower, upper - mean))
    return [
        Measurement("lightest droplet removed, 1e-8 g", _INTERVAL[0], removed.min(), _HALF_A_DIGIT),
        Measurement("heaviest droplet removed, 1e-8 g", _INTERVAL[1], removed.max(), _HALF_A_DIGIT),
        mean_of("mean droplet removed, 1e-8 g", removed, mean / _PAPER_UNIT),
        share_of("unphysical share with no clamp", unclamped["unphysical_bin"] == 0, 1 - physical_share),
    ]


def fractional_cloud(start: Starter) -> list[Measurement]:
    case = example_case("collins", grid={"radius_step": "1 um", "max_radius": "50 um"})
    water = np.add(*history(boxes := start(case), "water_content", "outflow"))
    return [
        Measurement("unphysical realizations", 0, int((boxes["unphysical_bin"] >= 0).sum()), 0),
        Measurement("relative change in water, with outflow", 0, np.abs(water / water[0] - 1).max(), 1e-12),
    ]
