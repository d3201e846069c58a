from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from gpusim.physics import Air, mass_of_radius, radius_of_mass
from gpusim.physics._breakup import (
    spontaneous_fragments,
    spontaneous_rate,
    straub_coalescence_efficiency,
    straub_fragments,
)

CHECK_VALUES = np.genfromtxt(
    Path(__file__).parents[1] / "data" / "straub_check_values.csv", delimiter=",", names=True, skip_header=1
)


def mass_of(millimetres):
    return mass_of_radius(np.asarray(millimetres) * 0.5e-3)


LARGE, SMALL = mass_of(CHECK_VALUES["large_mm"]), mass_of(CHECK_VALUES["small_mm"])
WIDE_EDGES = mass_of(np.geomspace(1e-6, 2e3, 200))


def assert_means_lie_in_their_bins(counts, masses, edges):
    assert np.isfinite(counts).all()
    assert (counts >= 0).all()
    assert (masses >= counts * edges[:-1] * (1 - 1e-14)).all()
    assert (masses <= counts * edges[1:] * (1 + 1e-14)).all()


def test_the_coalescence_efficiency_meets_the_check_values():
    for pair in ((LARGE, SMALL), (SMALL, LARGE)):
        efficiency = straub_coalescence_efficiency(*pair)
        np.testing.assert_allclose(efficiency, CHECK_VALUES["coalescence_efficiency"], rtol=1e-6)


def test_cloud_droplets_and_equal_drops_always_coalesce():
    assert (straub_coalescence_efficiency(mass_of([4, 2, 0]), mass_of([0.099, 2, 0])) == 1).all()


def test_the_remainder_meets_the_check_values():
    _, masses = straub_fragments(LARGE, SMALL, WIDE_EDGES)
    remainder = 2e3 * radius_of_mass(LARGE + SMALL - masses.sum(axis=1))
    np.testing.assert_allclose(remainder, CHECK_VALUES["d4_mm"], rtol=3e-7)


@pytest.mark.parametrize("row", CHECK_VALUES, ids=lambda row: f"{row['large_mm']}-{row['small_mm']}")
def test_each_bin_holds_the_integral_of_the_checked_modes(row):
    edges = np.geomspace(0.05, 3, 13)  # mm
    spread = 1 + (row["sd1_mm"] / 0.4) ** 2
    modes = [
        (row["n1"], stats.lognorm(np.sqrt(np.log(spread)), scale=0.4 / np.sqrt(spread))),
        (row["n2"], stats.norm(0.95, row["sd2_mm"])),
        (row["n3"], stats.norm(0.9 * row["small_mm"], row["sd3_mm"])),
    ]
    nodes, weights = np.polynomial.legendre.leggauss(200)
    half = np.diff(edges)[:, None] / 2
    diameters = edges[:-1, None] + half * (1 + nodes)
    number = half * weights * sum(count * law.pdf(diameters) for count, law in modes if count)
    counts, masses = straub_fragments(mass_of([row["large_mm"]]), mass_of([row["small_mm"]]), mass_of(edges))
    np.testing.assert_allclose(counts[0], number.sum(axis=1), rtol=2e-5, atol=1e-12)
    np.testing.assert_allclose(masses[0], (number * mass_of(diameters)).sum(axis=1), rtol=2e-5, atol=1e-20)


@pytest.mark.parametrize("air", [Air(), Air(400, 2e3), Air(150, 1e7)])
def test_fragments_of_any_pair_are_sound(air):
    x, y = mass_of(10 ** np.random.default_rng(2).uniform(-6, 3.3, (2, 1000)))
    x[:50], y[50], x[51], y[51] = y[:50], 0, 0, 0
    with np.errstate(over="raise", divide="raise", invalid="raise"):
        counts, masses = straub_fragments(x, y, WIDE_EDGES, air)
        efficiency = straub_coalescence_efficiency(x, y, air)
    assert ((efficiency >= 0) & (efficiency <= 1)).all()
    assert_means_lie_in_their_bins(counts, masses, WIDE_EDGES)
    assert (masses.sum(axis=1) <= 0.75 * (x + y) * (1 + 1e-9)).all()
    np.testing.assert_array_equal(straub_fragments(y, x, WIDE_EDGES, air), (counts, masses))


def test_modes_that_would_take_too_much_are_scaled_down_whatever_the_grid():
    x = mass_of([0.02])
    whole = straub_fragments(x, x, WIDE_EDGES)
    assert whole.masses.sum() / (2 * x[0]) == pytest.approx(0.75)
    part = straub_fragments(x, x, WIDE_EDGES[90:101])
    np.testing.assert_allclose(part, np.array(whole)[..., 90:100], rtol=1e-9)


def test_the_spontaneous_rate():
    assert spontaneous_rate(3e-3) == pytest.approx(7.9095e-3, rel=1e-4)
    rates = spontaneous_rate([0, 1e-3, 1e-2, 1, 1e300])
    assert np.isfinite(rates).all()
    assert (np.diff(rates) >= 0).all()


def test_spontaneous_fragments_follow_their_law():
    parent, sizes = mass_of([6.0]), np.array([0, 0.01, 0.1, 0.4, 0.9, 1.3, 2])
    counts, masses = spontaneous_fragments(parent, parent * sizes**3)
    number, water = (
        np.diff([quad(lambda s, k: 436.1 * s**k * np.exp(-7 * s), 0, min(end, 1), k)[0] for end in sizes])
        for k in (0, 3)
    )
    np.testing.assert_allclose(counts[0], number / water.sum(), rtol=1e-9)
    np.testing.assert_allclose(masses[0], parent * water / water.sum(), rtol=1e-9)
    assert counts.sum() == pytest.approx(62.2, abs=0.05)


def test_spontaneous_fragments_hold_the_water_of_any_parent():
    edges = mass_of(np.geomspace(0.01, 10, 60))
    near_first = edges[0] * (1 + np.geomspace(1e-16, 1, 17))
    parents = np.concatenate((edges, near_first, mass_of(10 ** np.random.default_rng(3).uniform(-2, 3, 200))))
    counts, masses = spontaneous_fragments(parents, edges)
    np.testing.assert_allclose(masses.sum(axis=1), parents, rtol=1e-14)
    assert_means_lie_in_their_bins(counts, masses, edges)
    assert not counts[edges[:-1] > parents[:, None]].any()
