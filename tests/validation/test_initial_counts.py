"""The laws of the three rules for initial counts."""

import numpy as np
import pytest
from scipy import stats

from gpusim._validation.measurement import STANDARD_ERRORS, mean_and_variance_of, share_of
from tests.support.boxes import MASS_UNIT, geometric_grid, on_cpu, planted_case
from tests.support.faults import failures
from tests.support.statistics import SIGNIFICANCE, fit_probability


def drawn(start, rule, expected, size):
    """[realization, bin]. Every bin must have kept its mean mass."""
    edges = 2.0 ** np.arange(len(expected) + 1)
    means, grid = 1.25 * edges[:-1], geometric_grid(edges * MASS_UNIT, 1, len(expected))
    method = {"algorithm": "leap", "counts": rule}  # only leaping accepts the largest boxes
    boxes = start(planted_case(edges, expected, means, np.add, size, method=method, **grid))
    np.testing.assert_allclose(boxes.masses, boxes.counts * means * MASS_UNIT, rtol=1e-15)
    return boxes.counts


def poisson_fit(counts, mean):
    cuts = np.unique(np.floor(mean + np.sqrt(mean) * np.linspace(-4, 4, 41)).clip(0))
    found = np.bincount(np.searchsorted(cuts, counts), minlength=len(cuts) + 1)
    return fit_probability(found, np.diff([0, *stats.poisson.cdf(cuts, mean), 1]))


@pytest.mark.parametrize("mean", [0.02, 1, 7.3, 29.99, 30, 31.5, 1000.5, 1e7, 1e12])
def test_poisson_counts_are_poisson_and_independent(mean):
    counts = drawn(on_cpu, "poisson", [mean, 0, mean, 1e-30], 50_000)
    assert (counts == np.floor(counts)).all()
    assert not counts[:, 1::2].any()
    sample = counts[:, ::2].ravel()
    assert not failures(mean_and_variance_of("count", sample, mean, mean))
    assert poisson_fit(sample, mean) > SIGNIFICANCE
    assert poisson_fit(sample, mean + 0.05 * np.sqrt(mean)) < SIGNIFICANCE
    assert abs(np.corrcoef(counts[:, 0], counts[:, 2])[0, 1]) < STANDARD_ERRORS / np.sqrt(len(counts))


@pytest.mark.parametrize("mean", [1e15, 1e17, 9e17])
def test_poisson_counts_keep_their_variance_in_the_largest_boxes(start, mean):
    deviations = (drawn(start, "poisson", [mean], 20_000)[:, 0] - mean) / np.sqrt(mean)
    assert not failures(mean_and_variance_of("count", deviations, 0, 1))
    assert failures(mean_and_variance_of("count", deviations, 0, 1.1))


def test_rounded_counts_are_unbiased_and_keep_every_running_total(start):
    expected = np.array([0.3, 0, 2.5, 7, 0.01, 0.99, 1e9 + 0.25, 1e-30, 0.6])
    counts = drawn(start, "rounded", expected, 20_000)
    extra, fractions = counts - np.floor(expected), expected % 1
    assert np.isin(extra, [0, 1]).all()
    assert (np.abs(counts.cumsum(axis=1) - expected.cumsum()) < 1).all()

    def shares(chances):
        return [
            share_of(str(chance), column, chance) for column, chance in zip(extra.T, chances, strict=True)
        ]

    assert not failures(shares(fractions))
    assert failures(shares(fractions * 0.93))


def test_fractions_that_add_up_to_a_whole_number_always_give_it(start):
    assert (drawn(start, "rounded", [0.1] * 30, 2000).sum(axis=1) == 3).all()


def test_fractional_counts_are_the_expected_ones(start):
    expected = [0.3, 0, 1e-30, 1e12]
    assert (drawn(start, "fractional", expected, 3) == expected).all()
