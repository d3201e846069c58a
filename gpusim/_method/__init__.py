"""The simulator in NumPy, vectorised over realizations, to be read as the specification of kernels/.

Both must give the same bits, so the order of floating-point operations is part of what it says.
"""

import math

import numpy as np

from gpusim._case import Case
from gpusim._case.method import MOST_DROPLETS, algorithm_for, check_size
from gpusim._case.open_box import air_of, outlook_of, processes_of
from gpusim._errors import InputError
from gpusim._method.algorithm import Algorithm
from gpusim._method.exact import EXACT
from gpusim._method.leap import LEAP
from gpusim._method.processes import WITH_PROCESSES
from gpusim._model.box import Box, build_box
from gpusim._model.kernel_steps import tabulate_steps
from gpusim._model.kernel_table import nodes_of, tabulate_kernel
from gpusim._model.model import Tables
from gpusim.physics import fall_speed, radius_of_mass

ALGORITHMS = {each.name: each for each in (EXACT, LEAP, *WITH_PROCESSES.values())}
_LARGEST_RATE = 1e200  # per second; far enough from overflow for any sum of bounds


def family_of(algorithm: str) -> str:
    """Its name in a case, with or without processes."""
    return next((name for name, each in WITH_PROCESSES.items() if each.name == algorithm), algorithm)


def _algorithm_of(case: Case, box: Box) -> Algorithm:
    tables, droplets = vars(case), math.fsum(box.counts)
    if not processes_of(tables):
        return ALGORITHMS[algorithm_for(tables, droplets)]
    outlook = outlook_of(tables)
    droplets, arrivals = max(droplets, outlook.droplets * box.volume), outlook.arrivals * box.volume
    cause = "breakup.fragment_radius" if case.breakup.fragment_radius else "[source]"
    check_size(tables, droplets, f"With {cause}, the box would come to hold {droplets:.4g} droplets, which")
    if arrivals > MOST_DROPLETS * (1 + 1e-9):
        raise InputError(f"By time.end, [source] would add {arrivals:.4g} droplets, over the limit of 1e18.")
    return WITH_PROCESSES[algorithm_for(tables, droplets)]


def build_tables(case: Case) -> Tables:
    box = build_box(case)
    kernel = tabulate_kernel(case, box.mass_edges)
    strongest = float(kernel.max())
    if strongest > _LARGEST_RATE * min(box.volume, 1.0) / max(float(np.sum(box.counts)), 1.0) ** 2:
        raise InputError(
            f"collisions.kernel reaches {strongest:.3g} m^3/s, which makes the collision rate in this box "
            "too large to compute with."
        )
    algorithm = _algorithm_of(case, box)
    speeds = fall_speed(radius_of_mass(nodes_of(box.mass_edges)), air_of(vars(case)))
    tables = Tables(
        box, kernel, algorithm.name, {"fall_speeds": speeds, **tabulate_steps(case, box.mass_edges)}
    )
    return tables.with_derived(algorithm.derive(case, tables))
