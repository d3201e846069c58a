"""Rules between [method] and the other tables: which algorithm can run a case, and up to what size."""

import math

import numpy as np

from gpusim._case.schema import CaseTables
from gpusim._errors import InputError
from gpusim.physics._catalogue import KERNELS

MOST_DROPLETS = 1e18
MOST_IN_A_LEVEL = 3e18  # 25 m of a thick cloud over 100 km^2. The tally of collisions ends at 4e18
MOST_DROPLETS_ONE_BY_ONE = 1e12
LEAP_FROM_DROPLETS = 1e7
USE_AUTO = 'algorithm = "auto" in [method]'
_ROUNDING = 1 + 1e-9
_TYPED_TO_THREE_DIGITS = 0.005  # of a radius


def bins_per_doubling(case: CaseTables) -> int | None:
    """Also of grid.radius_edges, if they are geometric as nearly as people type them."""
    radii = np.trim_zeros(np.array(case.grid.radius_edges or ()))
    if len(radii) < 3:
        return case.grid.bins_per_doubling
    per_doubling = max(round((len(radii) - 1) / (3 * math.log2(radii[-1] / radii[0]))), 1)
    width = math.log(2) / (3 * per_doubling)
    offsets = np.log(radii) - width * np.arange(len(radii))
    return per_doubling if np.ptp(offsets) < min(2 * _TYPED_TO_THREE_DIGITS, 0.2 * width) else None


def why_no_leaping(case: CaseTables) -> str | None:
    """A clause, if the case's other keys rule leaping out."""
    if case.rare.probability:
        return "leaping suppresses the lucky runs of collisions that [rare] looks for"
    if bins_per_doubling(case) is None:
        return "leaping needs a geometric grid, with a whole number of grid.bins_per_doubling of mass"
    if (removal := case.method.removal) == "exponential":
        return None
    if (
        case.method.algorithm == "auto"
        and has_equal_droplets(case)
        and not is_smooth_for_equal_droplets(case)
    ):
        return "leaping would spread the droplets of a monodisperse mode over their bin; give it a width"
    return f'leaping needs method.removal = "exponential", not "{removal}"'


def has_equal_droplets(case: CaseTables) -> bool:
    return any(mode.distribution == "monodisperse" for mode in (*case.initial, *case.inflow))


def is_smooth_for_equal_droplets(case: CaseTables) -> bool:
    """Whether the kernel is known to take nearly equal droplets for equal ones, as gravity does not."""
    kernel = case.collisions.kernel
    return isinstance(kernel, str) and KERNELS[kernel].is_smooth


def is_large(droplets: float) -> bool:
    return droplets * _ROUNDING >= LEAP_FROM_DROPLETS


def algorithm_for(case: CaseTables, droplets: float) -> str:
    """What `auto` stands for in a box of this many droplets."""
    if (named := case.method.algorithm) != "auto":
        return named
    return "leap" if is_large(droplets) and not why_no_leaping(case) else "exact"


def check_size(case: CaseTables, droplets: float, subject: str) -> None:
    """`subject` names the key and the number of droplets."""
    if droplets > MOST_DROPLETS * _ROUNDING:
        raise InputError(f"{subject} is over the limit of 1e18 droplets.")
    if droplets > MOST_DROPLETS_ONE_BY_ONE * _ROUNDING and algorithm_for(case, droplets) == "exact":
        remedy = (
            f"Larger boxes are for leaping, but {why_no_leaping(case)}."
            if case.method.algorithm == "auto"
            else f"With {USE_AUTO}, an hour of a cloud takes about 0.005 s for each realization, at any size."
        )
        raise InputError(f"{subject} is over the limit of 1e12 droplets for the exact algorithm. {remedy}")


def check_method(case: CaseTables) -> None:
    if case.method.algorithm == "leap" and (reason := why_no_leaping(case)):
        raise InputError(f'method.algorithm is "leap", but {reason}. With "auto" this case runs exactly.')
    if droplets := case.box.droplets:
        check_size(case, droplets, f"box.droplets: {droplets:.4g}")
