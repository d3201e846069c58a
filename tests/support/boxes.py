"""Cases that differ from the Hall example in a few tables or hold given bins, and `Boxes` of them."""

from types import SimpleNamespace

import numpy as np

from gpusim import Boxes, Case
from gpusim._model.cloud import lay_out
from gpusim.physics import radius_of_mass
from tests.support.cases import CLOUD

# In kg. Scaling by it is exact, and 1e18 such droplets are a water content that a case accepts.
MASS_UNIT = 2.0**-60


def on_cpu(case, realizations=None):
    """For large samples. The other backends give the same bits."""
    return Boxes(case.replace({"ensemble.realizations": realizations}) if realizations else case, "cpu", 1)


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


def planted_case(edges, counts, means, kernel, realizations, **tables):
    """1 m^3 with just these bins. The edges, the means and the kernel's arguments are in MASS_UNIT."""
    edges, counts = np.array(edges) * MASS_UNIT, np.array(counts, float)
    planted = {
        "initial": {
            "distribution": "bins",
            "mass_edges": edges.tolist(),
            "concentration": counts.tolist(),
            "water_content": (counts * means * MASS_UNIT).tolist(),
        },
        "box": {"volume": 1.0},
        "collisions": {"kernel": lambda x, y: kernel(x / MASS_UNIT, y / MASS_UNIT)},
        "grid": {"radius_edges": radius_of_mass(edges).tolist()},
        "time": {"end": 1e3},
        "ensemble": {"realizations": realizations, "seed": 11},
    }
    return Case(**planted | tables)


def geometric_grid(edges, per_doubling, rain_bin):
    """The tables that give these edges in kg as a grid on which a case may leap."""
    radii = radius_of_mass(edges).tolist()
    return {
        "grid": {"bins_per_doubling": per_doubling, "min_radius": radii[0], "max_radius": radii[-1]},
        "rain": {"radius": radii[rain_bin]},
    }
