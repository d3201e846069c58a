"""The law within a bin, the counts of a step and the rates of its pairs, against SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

from gpusim._method import build_tables
from gpusim._method.bin_law import fit_law, top_part
from gpusim._method.chance import binomial_count, poisson_count
from gpusim._method.leap.box import LeapingBox
from gpusim._method.leap.counts import poisson_like
from gpusim._method.leap.cubic_law import fit_cubic
from gpusim._method.leap.layout import TRENDS, layout_of
from gpusim._method.leap.pairs import collide_pairs
from gpusim._method.leap.prediction import predict
from gpusim._method.randomness import LEAPING, random_bits
from gpusim._method.removal import droplet_mass
from gpusim._validation.measurement import mean_and_variance_of, mean_of
from tests.support.boxes import case_with
from tests.support.faults import failures
from tests.support.statistics import SIGNIFICANCE, fit_probability

PLACES = [0.002, 0.02, 0.047, 0.11, 0.3, 0.479, 0.5, 0.52, 0.8, 0.97]
DROPLETS = [1.3, 2, 3, 1e9]
BITS = random_bits(3, np.arange(200_000), 0, LEAPING)[0]


class Law:
    """In a bin from 0 to 1: the exponential on Collins' interval that has this mean."""

    def __init__(self, mean, droplets):
        self.low = mean - min(mean, (droplets - 1) * (1 - mean))
        self.high = mean + min(1 - mean, (droplets - 1) * mean)
        self.width, self._leans_down = self.high - self.low, mean - self.low < self.high - mean
        nearer = min(mean - self.low, self.high - mean, 0.499999 * self.width) / self.width
        self._slope = optimize.brentq(lambda a: 1 / a - np.exp(-a) / -np.expm1(-a) - nearer, 5e-6, 1e4)
        self._scipy = stats.truncexpon(self._slope, scale=self.width / self._slope)
        self.variance = self.integral(lambda z: (z - mean) ** 2)

    def nodes(self, start=0.0):
        """Gauss-Legendre nodes above `start`, and their probabilities."""
        start = np.clip(start, self.low, self.high)
        nodes, weights = GAUSS
        places = start + (self.high - start) * (nodes + 1) / 2
        density = self._scipy.pdf(places - self.low if self._leans_down else self.high - places)
        return places, density * weights * (self.high - start) / 2

    def integral(self, function, start=0.0):
        places, probabilities = self.nodes(start)
        return function(places) @ probabilities


GAUSS = np.polynomial.legendre.leggauss(96)


def fitted(mean, droplets):
    return fit_law(*np.array([[2.0], [3.0], [droplets], [droplets * (2 + mean)]]))


@pytest.mark.parametrize("droplets", DROPLETS)
def test_a_drawn_droplet_has_the_laws_mean_and_variance(droplets):
    """Over every value that its 16 random bits can take."""
    offsets = (np.arange(2**16) + 0.5) / 2**15 - 1
    for mean in PLACES:
        law = Law(mean, droplets)
        drawn = droplet_mass("exponential", 2.0, 3.0, np.full(2**16, 2 + mean), droplets - 1, offsets) - 2
        assert law.low - 1e-12 <= drawn.min() <= drawn.max() <= law.high + 1e-12
        assert drawn.mean() == pytest.approx(mean, abs=1e-4 * law.width)
        assert drawn.var() == pytest.approx(law.variance, rel=0.01)


def test_a_lone_droplet_is_all_of_its_bin():
    assert (
        droplet_mass("exponential", 2.0, 3.0, np.full(9, 2.3), 0.0, np.linspace(-0.99, 0.99, 9)) == 2.3
    ).all()


@pytest.mark.parametrize("droplets", DROPLETS)
def test_the_fitted_law_and_its_top_part(droplets):
    for mean in PLACES:
        known, law = Law(mean, droplets), fitted(mean, droplets)
        assert (1 - law.headroom[0], law.width[0]) == pytest.approx((known.high, known.width))
        assert law.deviation[0] ** 2 == pytest.approx(known.variance, rel=1e-4)
        for length in known.width * np.array([1e-6, 0.03, 0.3, 0.9]):
            cut = known.high - length
            for power, found in enumerate(top_part(law, np.array([length]))):
                moment = known.integral(lambda z: (z - cut) ** power, cut) / [1, 1, 2, 6][power]  # noqa: B023
                assert found[0] == pytest.approx(moment, rel=2e-3, abs=1e-30)


@pytest.mark.parametrize("droplets", DROPLETS)
def test_a_leaps_cubic_has_the_mean_and_is_near_the_exponential_law(droplets):
    for mean in PLACES:
        law = fit_cubic(np.array([droplets], float), np.array([mean]))
        share, depth = law.top_share(law.span)
        assert (share[0], (law.top - law.span * depth)[0]) == pytest.approx(
            (1, mean), abs=0.004 * law.span[0]
        )
        if 0.25 < mean < 0.75:
            known = Law(mean, droplets)
            assert law.variance[0] == pytest.approx(known.variance, rel=0.01)
            for length in known.width * np.array([1e-3, 0.1, 0.5]):
                above = known.integral(np.ones_like, known.high - length)
                assert law.top_share(np.array([length]))[0][0] == pytest.approx(above, rel=0.03)


@pytest.mark.parametrize("mean", [1e-3, 0.4, 1, 1.5, 3.3, 30, 1e6, 1e11])
@pytest.mark.parametrize("real", [np.float32, np.float64])
def test_a_pairs_count_has_poissons_mean_and_variance(mean, real):
    """Rounding adds a sixth to the variance only on average over the means."""
    means = (mean * np.linspace(0.6, 1.4, len(BITS))).astype(real)
    drawn = poisson_like(means, BITS.astype(np.uint32) | 1).astype(float)
    assert (drawn % 1 == 0).all()
    scores = (drawn - means) / np.sqrt(means)
    assert mean_of("mean", scores, 0).passed
    assert mean_of("variance", scores**2, 1, allowance=0.01).passed
    assert not mean_of("variance", scores**2, 1.5, allowance=0.01).passed


def fits(drawn, law):
    return (
        fit_probability(np.bincount(drawn.astype(int), minlength=80), law.pmf(np.arange(80))) > SIGNIFICANCE
    )


@pytest.mark.parametrize("mean", [1e-3, 0.4, 3, 11.9])
def test_a_small_poisson_count_has_its_law(mean):
    drawn = poisson_count(np.full(len(BITS), mean), BITS)
    assert fits(drawn, stats.poisson(mean))
    assert not fits(drawn, stats.poisson(mean + 0.03 * np.sqrt(mean)))


@pytest.mark.parametrize(("trials", "chance"), [(1, 0.3), (7, 0.5), (20, 0.9), (60, 0.99), (1e12, 4e-12)])
def test_a_small_binomial_count_has_its_law(trials, chance):
    drawn = binomial_count(*(np.full(len(BITS), float(each)) for each in (trials, chance)), BITS)
    assert fits(drawn, stats.binom(int(trials), chance))
    assert not fits(drawn, stats.binom(int(trials), chance * 0.97))


@pytest.mark.parametrize("mean", [12, 30, 1e3, 1e15])
@pytest.mark.parametrize("chance", [0, 0.01, 0.5, 0.8])
def test_a_large_count_has_its_mean_and_variance(mean, chance):
    """A chance of 0 stands for Poisson's law."""
    means = np.full(len(BITS), float(mean))
    drawn = (
        binomial_count(np.rint(means / chance), means * 0 + chance, BITS)
        if chance
        else poisson_count(means, BITS)
    )
    expected = round(mean / chance) * chance if chance else mean
    assert (drawn % 1 == 0).all()
    assert not failures(mean_and_variance_of("count", drawn - expected, 0, expected * (1 - chance)))
    assert failures(mean_and_variance_of("count", drawn - expected, 0, 1.03 * expected * (1 - chance)))


def test_what_is_certain_or_impossible_is_drawn_so():
    zeros, sevens = np.zeros(len(BITS)), np.full(len(BITS), 7.0)
    assert not poisson_count(zeros, BITS).any()
    assert not binomial_count(sevens, zeros, BITS).any()
    assert not binomial_count(zeros, zeros + 0.5, BITS).any()
    assert (binomial_count(sevens, zeros + 1, BITS) == 7).all()


def smooth_kernel(x, y):
    return 1e-3 * (np.cbrt(x) + np.cbrt(y)) ** 2


@pytest.mark.parametrize(("place", "other_place"), [(0.5, 0.5), (0.35, 0.6), (0.7, 0.4)])
@pytest.mark.parametrize("per_doubling", [3, 4, 9])
def test_the_pairs_of_a_row_agree_with_quadrature(place, other_place, per_doubling):
    tables = {"grid": {"bins_per_doubling": per_doubling}, "method": {"algorithm": "leap"}}
    layout = layout_of(tables := build_tables(case_with(collisions={"kernel": smooth_kernel}, **tables)))
    edges, larger, one = tables.grid.mass_edges, 12 * per_doubling, np.ones(1)
    widths, bins = np.diff(edges), np.arange(tables.grid.bins)
    counts = np.where(bins <= larger, 1e6, 0)[None] * (bins > 0)
    masses = counts * (edges[:-1] + widths * np.where(bins == larger, place, other_place))
    box = LeapingBox(layout, counts, masses, np.zeros((*counts.shape, TRENDS), np.float32), np.float32)
    # So short a time that no bin runs out, and with only this row counted as rain.
    time = 1e-6 * tables.grid.volume
    sums = collide_pairs(
        layout, predict(box, masses.sum(axis=1), time * one, 0 * one), None, larger + 1, larger
    )

    def by_quadrature(smaller, least_product=0.0):
        """The collisions, and those times the larger droplet's place and the smaller one's mass."""
        nodes, weights = Law(place if smaller == larger else other_place, 1e6).nodes()
        sizes = edges[smaller] + widths[smaller] * nodes[:, None]
        z, probabilities = Law(place, 1e6).nodes((least_product - sizes - edges[larger]) / widths[larger])
        rates = smooth_kernel(edges[larger] + widths[larger] * z, sizes) * probabilities
        return np.sum([rates, rates * z, rates * sizes], axis=2) @ weights * 1e6 / (1 + (smaller == larger))

    whole = np.array([by_quadrature(smaller) for smaller in range(1, larger + 1)])
    np.testing.assert_allclose(sums.lost[1, 0, 1 : larger + 1], whole[:, 0], rtol=2e-3)
    np.testing.assert_allclose((sums.lost_mass[1, 0] * layout.units)[1 : larger + 1], whole[:, 2], rtol=2e-3)
    near = range(larger + 1 - len(layout.diagonals), larger + 1)
    assert sums.gain[0, larger] * widths[larger] == pytest.approx(whole[: near[0] - 1, 2].sum(), rel=2e-3)
    for jump in range(per_doubling + 1):
        # Two masses miss a cut through the corner of one cell, but hardly change the row.
        count, places, collected = sum(by_quadrature(smaller, edges[larger + jump]) for smaller in near)
        found = [each[jump:, 0, larger].sum() for each in (sums.movers, sums.places + sums.collected)]
        np.testing.assert_allclose(
            found, [count, places + collected / widths[larger]], rtol=0.03 if jump else 2e-3
        )
