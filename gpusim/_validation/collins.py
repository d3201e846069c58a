"""The worked example and the claim of Collins' paper."""

import numpy as np

from gpusim._backends import Backend
from gpusim._case import Case
from gpusim._method.unit import MASS
from gpusim._validation.measurement import Measurement, mean_of, share_of
from gpusim._validation.running_units import example_case, observed, simulate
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


def worked_example(backend: Backend) -> list[Measurement]:
    clamped = simulate(backend, _bin_17_and_a_collector("clamped"), kept=0)
    unclamped = simulate(backend, _bin_17_and_a_collector("unclamped"), kept=0)
    removed = (_MASS - clamped.bins[:, 0, MASS]) / _PAPER_UNIT
    lower, upper = mass_of_radius(_RADIUS_EDGES[:2])
    mean = _MASS / _COUNT
    # The paper's bounds e- and e+ lie this far apart, within the wider interval of the older rule.
    physical_share = (_COUNT - 1) * (upper - lower) / (2 * min(mean - lower, upper - mean))
    return [
        Measurement("lightest droplet removed, 1e-8 g", _INTERVAL[0], removed.min(), _HALF_A_DIGIT),
        Measurement("heaviest droplet removed, 1e-8 g", _INTERVAL[1], removed.max(), _HALF_A_DIGIT),
        mean_of("mean droplet removed, 1e-8 g", removed, mean / _PAPER_UNIT),
        share_of(
            "unphysical share with no clamp", unclamped.ledgers["unphysical_bin"] == 0, 1 - physical_share
        ),
    ]


def fractional_cloud(backend: Backend) -> list[Measurement]:
    case = example_case("collins", grid={"radius_step": "1 um", "max_radius": "50 um"})
    unit = simulate(backend, case, kept=0)
    water = observed(unit, "water") + observed(unit, "outflow")
    return [
        Measurement("unphysical realizations", 0, int((unit.ledgers["unphysical_bin"] >= 0).sum()), 0),
        Measurement("relative change in water, with outflow", 0, np.abs(water / water[0] - 1).max(), 1e-12),
    ]
