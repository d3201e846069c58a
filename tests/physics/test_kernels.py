"""Expected values are worked in the papers' own units: micrometres, centimetres and grams."""

import math
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gpusim import physics
from gpusim.physics import mass_of_radius
from gpusim.physics._efficiency import EfficiencyTable

KERNELS = [
    physics.hall,
    physics.long,
    physics.long_polynomial,
    physics.geometric,
    physics.golovin,
    physics.brownian,
    partial(physics.constant, coefficient=1e-9),
    partial(physics.product, coefficient=3e10),
]


def at_radii(kernel, first_um, second_um):
    """In cm^3/s."""
    return 1e6 * kernel(mass_of_radius(first_um * 1e-6), mass_of_radius(second_um * 1e-6))


def efficiency(kernel, collector_um, collected_um):
    return at_radii(kernel, collector_um, collected_um) / at_radii(
        physics.geometric, collector_um, collected_um
    )


def volume_cm3(radius_um):
    return 4 / 3 * math.pi * (radius_um * 1e-4) ** 3


@pytest.mark.parametrize("kernel", KERNELS)
def test_symmetric_finite_and_not_negative_from_nanometres_to_metres(kernel):
    masses = mass_of_radius(np.geomspace(1e-9, 10, 120))
    table = kernel(masses[:, np.newaxis], masses)
    assert table.shape == (120, 120)
    assert_array_equal(table, table.T)
    assert np.all(np.isfinite(table) & (table >= 0))
    assert isinstance(kernel(1e-12, 1e-11), float)


@pytest.mark.parametrize("kernel", [physics.hall, physics.long, physics.geometric])
def test_equal_droplets_never_meet_under_gravity(kernel):
    masses = mass_of_radius(np.geomspace(1e-7, 1e-2, 50))
    assert not kernel(masses, masses).any()


def test_geometric():
    assert_allclose(at_radii(physics.geometric, 30, 10), math.pi * 40e-4**2 * (10.18718 - 1.207205), 1e-6)


@pytest.mark.parametrize(
    ("collector", "collected", "expected"),
    [
        (30, 15, 0.55),
        (50, 2.5, 0.1),
        (35, 35 * 0.225, (0.06 + 0.1 + 0.5 + 0.62) / 4),
        (4, 2, 0.04),
        (300, 285, 2.3),
        (300 * (1 + 5e-10), 285, 2.3),
        (300.01, 285, 1),
        (1000, 50, 0.97),
    ],
)
def test_hall_efficiency(collector, collected, expected):
    assert_allclose(efficiency(physics.hall, collector, collected), expected, 1e-7)


@pytest.mark.parametrize(
    ("collector", "collected", "expected"),
    [
        (20, 10, 0.18 * 7.01 / 10.01),
        (20, 1, 0.18 * 0.01 / 3.01),
        (50, 10, 1.125 * 7.01 / 10.01),
        (50 * (1 + 5e-10), 10, 1.125 * 7.01 / 10.01),
        (50.001, 10, 1),
    ],
)
def test_long_efficiency(collector, collected, expected):
    assert_allclose(efficiency(physics.long, collector, collected), expected, 1e-8)


@pytest.mark.parametrize(("radius", "is_small"), [(49.999, True), (50 * (1 - 5e-10), False), (51, False)])
def test_long_polynomial(radius, is_small):
    large, small = volume_cm3(radius), volume_cm3(10)
    expected = 9.44e9 * (large**2 + small**2) if is_small else 5.78e3 * (large + small)
    assert_allclose(at_radii(physics.long_polynomial, radius, 10), expected, 1e-12)


def test_kernels_with_a_coefficient():
    assert_allclose(at_radii(physics.golovin, 30, 10), 1500 * (volume_cm3(30) + volume_cm3(10)), 1e-12)
    assert physics.product(2, 3, coefficient=5) == 30
    assert physics.constant(2, 3, coefficient=5) == 5


def test_brownian_limits():
    thermal_energy = 1.380649e-23 * 293.15
    assert_allclose(at_radii(physics.brownian, 1000, 1000), 1e6 * 8 * thermal_energy / (3 * 1.818e-5), 1e-3)
    mass = mass_of_radius(0.5e-9)
    kinetic_theory = math.pi * 1e-9**2 * math.sqrt(16 * thermal_energy / (math.pi * mass))
    assert_allclose(physics.brownian(mass, mass), kinetic_theory, 1e-3)


def test_brownian_between_its_limits_follows_the_formula_as_printed():
    diameter = np.array([2e-8, 1e-7])
    mass, energy = mass_of_radius(diameter / 2), 1.380649e-23 * 293.15
    slip = 1 + 2 * 6.62e-8 / diameter * (1.257 + 0.4 * np.exp(-0.55 * diameter / 6.62e-8))
    diffusivity = energy * slip / (3 * np.pi * 1.818e-5 * diameter)
    speed = np.sqrt(8 * energy / (np.pi * mass))
    path = 8 * diffusivity / (np.pi * speed)
    shell = ((diameter + path) ** 3 - (diameter**2 + path**2) ** 1.5) / (3 * diameter * path) - diameter
    d, big_d, c, g = diameter.sum(), diffusivity.sum(), math.hypot(*speed), math.hypot(*shell)
    expected = 2 * np.pi * big_d * d / (d / (d + 2 * g) + 8 * big_d / (c * d))
    assert_allclose(physics.brownian(*mass), expected, 1e-12)


def test_an_own_efficiency_gets_the_larger_radius_first():
    kernel = partial(physics.gravitational, efficiency=lambda collector, collected: collected / collector)
    assert_allclose([efficiency(kernel, 10, 40), efficiency(kernel, 40, 10)], 0.25)


def test_outside_a_table_the_nearest_value_holds_and_large_collectors_are_capped():
    table = EfficiencyTable(
        np.array([10.0, 20.0]), np.array([2.0, 4.0]), False, np.array([[0.1, 0.2], [0.5, 3]])
    )
    collector, collected = np.array([[5, 1], [15, 3], [20, 9], [30, 9], [30, 1]], dtype=float).T
    assert_allclose(table(collector, collected), [0.1, 0.95, 3, 1, 0.5])


def test_a_table_of_one_value():
    table = EfficiencyTable(np.array([10.0]), np.array([0.5]), True, np.array([[0.3]]))
    assert_array_equal(table(np.array([5.0, 50.0]), np.array([1.0, 40.0])), 0.3)
