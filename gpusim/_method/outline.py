"""Tables that are enough to plan a run, without those of Straub's breakup, which can take minutes."""

from gpusim._case import Case
from gpusim._case.case import with_defaulted
from gpusim._case.open_box import air_of
from gpusim._method import _algorithm_of, build_tables
from gpusim._model.cloud import lay_out
from gpusim._model.kernel_table import nodes_of, tabulate_kernel
from gpusim._model.model import Tables
from gpusim.physics import fall_speed, radius_of_mass


def is_only_outlined(case: Case) -> bool:
    """If not, its outline is its tables."""
    return case.breakup.collisional == "straub"


def without_breakup(case: Case) -> Case:
    return with_defaulted(case, {}, {"breakup.collisional": "none", "breakup.spontaneous": False})


def outline_tables(case: Case) -> Tables:
    if not is_only_outlined(case):
        return build_tables(case)
    grid, cloud = lay_out(case)
    algorithm, kernel = _algorithm_of(case, grid, cloud), tabulate_kernel(case, grid.mass_edges)
    speeds = fall_speed(radius_of_mass(nodes_of(grid.mass_edges)), air_of(case))
    return algorithm.derive(without_breakup(case), Tables(grid, cloud, kernel, speeds, algorithm.name))
