import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.integrate import quad

from gpusim.physics import mass_of_radius
from gpusim.physics._binned_spectra import TwoMoment, UniformInSize
from gpusim.physics._spectra import Gamma, Lognormal, Monodisperse, Truncated

WIDTH = 3 * math.log(1.3)


@pytest.mark.parametrize(
    ("spectrum", "law", "span"),
    [
        (Gamma(7, 2, 0), stats.expon(scale=2), (1e-30, 400)),
        (Gamma(7, 2, 3), stats.gamma(4, scale=0.5), (1e-12, 100)),
        (Gamma(7, 2, -0.5), stats.gamma(0.5, scale=4), (1e-30, 400)),
        (Lognormal(7, 2, 1.3), stats.lognorm(WIDTH, scale=2 * math.exp(-(WIDTH**2) / 2)), (1e-5, 1e5)),
    ],
)
def test_integrals_match_quadrature_far_into_both_tails(spectrum, law, span):
    edges = np.geomspace(*span, 25)
    for power, values in enumerate(spectrum.split(edges)):
        expected = [
            quad(lambda x, power=power: 7 * x**power * law.pdf(x), *ends, epsabs=0, epsrel=1e-11)[0]
            for ends in pairwise(edges)
        ]
        assert_allclose(values[1:-1], expected, rtol=1e-9)
    assert spectrum.totals() == pytest.approx((7, 14), rel=1e-15)


def test_a_droplet_on_an_edge_lies_above_it():
    edges = np.array([1.0, 2.0, 3.0])
    assert_array_equal(Monodisperse(5, 2 * (1 - 2e-9)).split(edges).number, [0, 0, 5, 0])
    assert_array_equal(Monodisperse(5, 2 * (1 - 4e-9)).split(edges).number, [0, 5, 0, 0])


def test_a_cut_does_not_rescale():
    number, _ = Truncated(Gamma(1, 1, 0), 2).split(np.array([1.0, 3.0]))
    assert_allclose(number, [1 - math.exp(-1), math.exp(-1) - math.exp(-2), 0])


def test_measured_droplets_are_uniform_in_size():
    spectrum = UniformInSize(np.array([0.0, 6.0]), np.array([4.0, 8.0]), np.array([8.0, 2.0]))
    number, water = spectrum.split(mass_of_radius([1, 5, 7]))
    assert_allclose(number, [2, 6, 1, 1])
    assert_allclose(water / mass_of_radius(1), np.array([2, 2 * 255, 7**4 - 6**4, 8**4 - 7**4]) / 4)


@pytest.mark.parametrize("mean", [1, 1.01, 1.5, 2])
def test_two_moment_bins_are_kept_exactly_between_their_own_edges(mean):
    spectrum = TwoMoment(np.array([1.0]), np.array([2.0]), np.array([0.7]), np.array([0.7 * mean]))
    number, water = spectrum.split(np.array([1 + 1e-9, 2 - 1e-9]))
    assert_array_equal(number, [0, 0.7, 0])
    assert_array_equal(water, [0, 0.7 * mean, 0])


def rising(min_size):
    return (
        st.lists(st.integers(0, 300), min_size=min_size, max_size=12, unique=True).map(sorted).map(np.array)
    )


@settings(derandomize=True, database=None, deadline=None)
@given(rising(2), rising(1), st.floats(0, 1), st.booleans())
def test_moving_bins_keeps_both_totals_and_every_mean_in_its_bin(own, other, place, is_measured):
    assume(is_measured or own[0] > 0 or place > 1e-12)  # droplets have some mass
    own, edges = own * 1e-6, mass_of_radius(other * 1e-6)
    number = np.arange(1.0, len(own))
    lower, upper = mass_of_radius(own[:-1]), mass_of_radius(own[1:])
    if is_measured:
        spectrum = UniformInSize(own[:-1], own[1:], number)
    else:
        spectrum = TwoMoment(lower, upper, number, number * (lower + place * (upper - lower)))
    moved = spectrum.split(edges)
    assert_allclose([moved.number.sum(), moved.water.sum()], [number.sum(), spectrum.water.sum()], 1e-14)
    slack = 1e-12 * spectrum.water.sum()
    assert np.all(moved.water[1:] >= moved.number[1:] * edges - slack)
    assert np.all(moved.water[:-1] <= moved.number[:-1] * edges + slack)
