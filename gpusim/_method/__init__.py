"""The simulator in NumPy, vectorised over realizations, to be read as the specification of kernels/.

Both must give the same bits, so the order of floating-point operations is part of what it says.
"""

import math
from collections.abc import Callable

import numpy as np

from gpusim._case import Case
from gpusim._case.cloud_census import fullest_case
from gpusim._case.levels import level_count
from gpusim._case.method import algorithm_for
from gpusim._case.open_box import air_of, droplets_in_column, outlook_of, processes_of
from gpusim._case.supply import check_supply
from gpusim._errors import InputError
from gpusim._method.algorithm import Algorithm
from gpusim._method.clouds_in_boxes import check_clouds_suit, typical_cloud
from gpusim._method.column_tables import with_column
from gpusim._method.exact import EXACT
from gpusim._method.leap import LEAP
from gpusim._method.processes import WITH_PROCESSES
from gpusim._model.cloud import Cloud, lay_out
from gpusim._model.grid import Grid, describe_range, range_keys
from gpusim._model.kernel_steps import tabulate_steps
from gpusim._model.kernel_table import nodes_of, tabulate_kernel
from gpusim._model.model import Tables
from gpusim.physics import fall_speed, radius_of_mass
from gpusim.physics._water import Floats

ALGORITHMS = {each.name: each for each in (EXACT, LEAP, *WITH_PROCESSES.values())}
_LARGEST_RATE = 1e200  # per second; far enough from overflow for any sum of bounds


def _algorithm_of(case: Case, grid: Grid, cloud: Cloud) -> Algorithm:
    if level_count(case):
        family = algorithm_for(case, droplets_in_column(case))
        return WITH_PROCESSES[family] if processes_of(case) else ALGORITHMS[family]
    droplets = math.fsum(cloud.counts)
    if not processes_of(case):
        return ALGORITHMS[algorithm_for(case, droplets)]
    check_supply(case, grid.volume)
    return WITH_PROCESSES[algorithm_for(case, max(droplets, outlook_of(case).droplets * grid.volume))]


def build_tables(
    case: Case, derived_from: Case | None = None, tabulate: Callable[[Case, Floats], Floats] = tabulate_kernel
) -> Tables:
    """The algorithm's own tables may be those of another case, on this one's grid."""
    grid, cloud = lay_out(case)
    if case.rare.probability and grid.rain_bin == grid.bins:
        raise InputError(
            f"The grid covers {describe_range(grid.mass_edges)}, and so has no bin of rain for [rare] to "
            f"reach. See rain.radius, and {range_keys(case)}."
        )
    kernel = tabulate(case, grid.mass_edges)
    strongest = float(kernel.max())
    if strongest > _LARGEST_RATE * min(grid.volume, 1.0) / max(float(np.sum(cloud.counts)), 1.0) ** 2:
        raise InputError(
            f"collisions.kernel reaches {strongest:.3g} m^3/s, which makes the collision rate in this box "
            "too large to compute with."
        )
    algorithm = _algorithm_of(fullest_case(case), grid, cloud)
    cloud = typical_cloud(case, grid, cloud) if case.clouds else cloud
    speeds = fall_speed(radius_of_mass(nodes_of(grid.mass_edges)), air_of(case))
    steps = tabulate_steps(case, grid.mass_edges)
    tables = Tables(grid, cloud, kernel, speeds, algorithm.name, steps)
    tables = algorithm.derive(
        derived_from or case, with_column(case, tables) if level_count(case) else tables
    )
    if case.clouds:
        check_clouds_suit(case, tables, algorithm)
    return tables
