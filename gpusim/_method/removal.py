"""The removal laws: where in its bin the mass of a droplet lies."""

from typing import assert_never

import numpy as np

from gpusim._case.schema import RemovalLaw
from gpusim.physics._water import Floats

ROUNDING_ALLOWANCE = 1e-12


def droplet_mass(
    law: RemovalLaw, lower: Floats, upper: Floats, mean: Floats, rest: Floats, offset: Floats
) -> Floats:
    """The droplet at `offset`, uniform from -1 to 1, of a bin that keeps `rest` droplets without it."""
    to_nearer_edge = np.minimum(mean - lower, upper - mean)
    match law:
        case "clamped":
            return mean + to_nearer_edge * (np.minimum(1.0, rest) * offset)
        case "unclamped":
            return mean + to_nearer_edge * ((rest > 0) * offset)
        case "mean" | "exponential":
            return mean
    assert_never(law)
