"""Cases for tests of the model, which differ from the Hall example in a few tables."""

from types import SimpleNamespace

from gpusim import Case
from gpusim._model.cloud import lay_out
from tests.support.cases import CLOUD


def case_with(**tables):
    hall = {"initial": CLOUD, "box": {"droplets": 1e6}, "collisions": {"kernel": "hall"}, "time": {"end": 1}}
    return Case(**hall | tables)


def box_of(case):
    """Its grid and its cloud, as one."""
    grid, cloud = lay_out(case)
    return SimpleNamespace(**vars(grid), **vars(cloud), bins=grid.bins)


def box_with(**tables):
    return box_of(case_with(**tables))


def equal_droplets(radius, concentration="20 cm^-3", **keys):
    return {"distribution": "monodisperse", "radius": radius, "concentration": concentration, **keys}
