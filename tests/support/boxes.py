"""Cases for tests of the model, which differ from the Hall example in a few tables."""

from gpusim._case import Case
from gpusim._model.box import build_box

CLOUD = {"distribution": "exponential", "water_content": "1 g/m^3", "radius": "9.3 um"}


def case_with(**tables):
    hall = {"initial": CLOUD, "box": {"droplets": 1e6}, "collisions": {"kernel": "hall"}, "time": {"end": 1}}
    return Case(**hall | tables)


def box_with(**tables):
    return build_box(case_with(**tables))


def equal_droplets(radius, concentration="20 cm^-3", **keys):
    return {"distribution": "monodisperse", "radius": radius, "concentration": concentration, **keys}
