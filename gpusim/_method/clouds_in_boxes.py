"""What the method needs to know of a case's many clouds."""

from dataclasses import replace

import numpy as np

from gpusim._case import Case
from gpusim._case.cloud_census import extreme_cases
from gpusim._case.spectrum import initial_spectrum
from gpusim._errors import InputError
from gpusim._method.algorithm import Algorithm
from gpusim._method.leap import LEAP, step_at_gelation
from gpusim._model.cloud import Cloud, bins_of_clouds, bins_of_spectrum
from gpusim._model.grid import Grid
from gpusim._model.model import Model, Tables

_SAMPLED = 16


def typical_cloud(case: Case, grid: Grid, fullest: Cloud) -> Cloud:
    """The mean of a sample of those with droplets. Bounds are fitted to it, and costs judged by it."""
    assert case.clouds
    sample = np.unique(np.linspace(0, case.clouds.count - 1, _SAMPLED).astype(int)).tolist()
    bins = [bins_of_clouds(case, grid, slice(cloud, cloud + 1))[0].T for cloud in sample]
    mean = np.mean(
        [np.array([fullest.counts, fullest.masses]), *(each for each in bins if each[0].sum() > 0)], axis=0
    )
    return Cloud(*mean)


def extreme_tables(case: Case, tables: Tables) -> dict[int | None, tuple[Case, Tables]]:
    """Each extreme cloud as if it were alone on these tables."""
    if not case.clouds:
        return {None: (case, tables)}
    return {
        cloud: (
            alone,
            replace(tables, cloud=Cloud(*bins_of_spectrum(alone, tables.grid, initial_spectrum(alone)).T)),
        )
        for cloud, alone in extreme_cases(case).items()
    }


def check_clouds_suit(case: Case, tables: Tables, algorithm: Algorithm) -> None:
    """The tables may be those of fewer clouds, whose run is being extended."""
    cloud, (_, fullest) = next(iter(extreme_tables(case, tables).items()))
    if (droplets := fullest.cloud.counts.sum()) > algorithm.most_droplets * (1 + 1e-9):
        raise InputError(
            f"Cloud {cloud} has {droplets:.4g} droplets, over the limit of {algorithm.most_droplets:.0e} for "
            f"the {algorithm.family} algorithm, which the stored run keeps. Give another output."
        )
    if case.time.end and algorithm is LEAP and step_at_gelation(Model.of(case, fullest)):
        raise InputError(
            "collisions.kernel gels, and leaping can watch for that in only one cloud. With [clouds], use "
            'algorithm = "exact" in [method]; or vary [initial] with a [sweep].'
        )
