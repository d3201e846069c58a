"""The simulator in NumPy, vectorised over realizations, to be read as the specification of kernels/.

Both must give the same bits, so the order of floating-point operations is part of what it says.
"""

import math

import numpy as np

from gpusim._case import Case
from gpusim._case.method import algorithm_for
from gpusim._errors import InputError
from gpusim._method.exact import EXACT
from gpusim._method.leap import LEAP
from gpusim._model.box import build_box
from gpusim._model.kernel_table import tabulate_kernel
from gpusim._model.model import Tables

ALGORITHMS = {each.name: each for each in (EXACT, LEAP)}
_LARGEST_RATE = 1e200  # per second; far enough from overflow for any sum of bounds


def build_tables(case: Case) -> Tables:
    box = build_box(case)
    kernel = tabulate_kernel(case, box.mass_edges)
    strongest = float(kernel.max())
    if strongest > _LARGEST_RATE * min(box.volume, 1.0) / max(float(np.sum(box.counts)), 1.0) ** 2:
        raise InputError(
            f"collisions.kernel reaches {strongest:.3g} m^3/s, which makes the collision rate in this box "
            "too large to compute with."
        )
    algorithm = ALGORITHMS[algorithm_for(vars(case), math.fsum(box.counts))]
    return Tables(box, kernel, algorithm.name, algorithm.derive(case, box, kernel))
