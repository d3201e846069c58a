from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpusim.physics import Air, fall_speed, mass_of_radius, radius_of_mass


def test_check_values():
    path = Path(__file__).parents[1] / "data" / "beard_check_values.csv"
    radius_um, speed_cm_s = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    # That row holds the speed just past the switch, in the regime of flattened drops.
    radius_um[radius_um == 535] *= 1 + 1e-8
    assert_allclose(fall_speed(radius_um * 1e-6), speed_cm_s / 100, rtol=5e-7)


@pytest.mark.parametrize("switch", [10e-6, 535e-6])
def test_rounding_does_not_cross_a_switch(switch):
    on_it = switch * np.array([1 - 9e-10, 1 + 1e-15, 1 + 9e-10])
    assert_allclose(fall_speed(on_it), fall_speed(switch), rtol=1e-8)
    assert abs(fall_speed(switch * (1 + 2e-9)) / fall_speed(switch) - 1) > 1e-5


def test_speed_steps_down_at_10_um():
    assert fall_speed(10.00001e-6) / fall_speed(10e-6) == pytest.approx(1 - 0.0027, abs=1e-4)


def test_extreme_sizes():
    assert fall_speed(0) == 0
    assert fall_speed(1.0) == fall_speed(3.5e-3)


def test_shape_is_kept():
    assert isinstance(fall_speed(1e-5), float)
    assert fall_speed([[1e-6, 1e-4, 1e-3]]).shape == (1, 3)


def test_air_at_500_hpa_and_freezing():
    air = Air(temperature=273.15, pressure=50_000)
    assert air.density == pytest.approx(0.63769, rel=1e-4)
    assert air.viscosity == pytest.approx(1.718e-5, rel=1e-12, abs=0)
    assert air.mean_free_path * 1e9 == pytest.approx(122.37, rel=1e-4)
    assert air.surface_tension == pytest.approx(0.07565, rel=1e-4)
    # Beard's (1985) rule for raindrops: speed goes as density to the power -(0.375 + 0.025 d / mm).
    assert fall_speed(1.5e-3, air) / fall_speed(1.5e-3) == pytest.approx((1.225 / 0.63769) ** 0.45, rel=0.01)


def test_mass_and_radius():
    assert mass_of_radius(10e-6) * 1e12 == pytest.approx(4.18879020)
    radii = np.geomspace(1e-9, 1, 50)
    assert_allclose(radius_of_mass(mass_of_radius(radii)), radii, rtol=1e-15)
