"""The law within a bin, the counts of a step and the rates of a pair's channels, against SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

from gpusim._method import build_tables
from gpusim._method.bin_law import fit_law, top_part
from gpusim._method.chance import binomial_count, poisson_count
from gpusim._method.leap.channels import Collector, cell_table
from gpusim._method.randomness import LEAPING, random_bits
from gpusim._method.removal import droplet_mass
from gpusim._validation.measurement import mean_and_variance_of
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
def test_the_channels_of_a_row_agree_with_quadrature(place, other_place):
    tables = build_tables(case_with(collisions={"kernel": smooth_kernel}, method={"algorithm": "leap"}))
    edges, larger = tables.grid.mass_edges, 50
    widths, places = np.diff(edges), np.where(np.arange(tables.grid.bins) == larger, place, other_place)
    counts = np.full((1, tables.grid.bins), 1e6)
    laws = fit_law(edges[:-1], edges[1:], counts, counts * (edges[:-1] + widths * places))
    collector, own = Collector(edges, cell_table(tables), counts, laws, larger), Law(place, 1e6)

    def by_quadrature(smaller, least_product=0.0, as_two_masses=False):
        """The rate, and that times the larger droplet's position and the smaller one's mass."""
        other = Law(places[smaller], 1e6)
        nodes, weights = other.nodes()
        if as_two_masses:
            nodes, weights = places[smaller] + np.sqrt(other.variance) * np.array([-1, 1]), np.full(2, 0.5)
        masses = edges[smaller] + widths[smaller] * nodes[:, None]
        z, probabilities = own.nodes((least_product - masses - edges[larger]) / widths[larger])
        rates = smooth_kernel(edges[larger] + widths[larger] * z, masses) * probabilities
        return np.sum([rates, rates * z, rates * masses], axis=2) @ weights / tables.grid.volume

    lower, upper = (np.array(channel)[:, 0] / 2 for channel in collector.doubled())
    row_above = 0
    for column, (smaller, target) in enumerate(zip(collector.near, collector.targets, strict=True)):
        whole, above = by_quadrature(smaller), by_quadrature(smaller, edges[target + 1], as_two_masses=True)
        np.testing.assert_allclose(lower[:, column] + upper[:, column], whole, rtol=1e-3)
        np.testing.assert_allclose(upper[:, column] / whole, above / whole, atol=1e-3)
        row_above += by_quadrature(smaller, edges[target + 1])
    # Two masses miss a cut through the corner of one cell, but hardly change the row.
    np.testing.assert_allclose(upper.sum(axis=1), row_above, rtol=0.01)
    rates, collected = collector.whole()
    for column in (0, 10):
        whole = by_quadrature(collector.slivers[column])
        np.testing.assert_allclose([rates[0, column], collected[0, column]], whole[::2], rtol=1e-4)
