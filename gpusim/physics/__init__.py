"""Collision kernels, fall speeds and growth rates, as NumPy functions in SI units.

A kernel takes two arrays of droplet masses in kg and returns m^3/s. Any such function can be a
case's ``collisions.kernel``, so these are also the parts from which to build one's own::

    def enhanced(x, y):
        return 1.5 * gpusim.physics.hall(x, y)
"""

from gpusim.physics._air import Air
from gpusim.physics._brownian import brownian
from gpusim.physics._efficiency import hall_efficiency
from gpusim.physics._fall_speed import fall_speed
from gpusim.physics._gravitational import geometric, gravitational, hall, long
from gpusim.physics._growth import growth_coefficient
from gpusim.physics._polynomial import constant, golovin, long_polynomial, product
from gpusim.physics._turbulent_kernels import ayala, saffman_turner
from gpusim.physics._water import mass_of_radius, radius_of_mass

__all__ = [
    "Air",
    "ayala",
    "brownian",
    "constant",
    "fall_speed",
    "geometric",
    "golovin",
    "gravitational",
    "growth_coefficient",
    "hall",
    "hall_efficiency",
    "long",
    "long_polynomial",
    "mass_of_radius",
    "product",
    "radius_of_mass",
    "saffman_turner",
]
