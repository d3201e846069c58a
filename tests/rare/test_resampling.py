"""The rules by which boxes are copied and weighed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gpusim._method import build_tables
from gpusim._method.rare.evidence import pooled
from gpusim._method.rare.lucky_start import LuckyStart
from gpusim._method.rare.population import Population
from gpusim._method.rare.resampling import ranks_by_count, ranks_by_mass, ranks_by_value, resampled
from gpusim._model.model import Model
from gpusim._validation.measurement import mean_of
from tests.support.backends import cpu_backend  # noqa: F401
from tests.support.searches import small_cloud


def random_boxes(seed):
    random = np.random.default_rng(seed)
    size = random.integers(2, 60)
    weights = 10 ** random.uniform(-20, 0, size) * (random.random(size) < 0.8)
    weights[random.integers(size)] = 0.1
    return random.integers(0, random.integers(1, 30), size), weights


@pytest.mark.parametrize("seed", range(12))
def test_every_box_keeps_its_weight_on_average_and_the_number_is_fixed(seed):
    (ranks, weights), size, offsets = random_boxes(seed), 40, (np.arange(100) + 0.5) / 100
    drawn = [resampled(ranks, weights, size, 1e-12, offset) for offset in (2.0**-53, 1 - 2.0**-53, *offsets)]
    copies, each = np.array([own.copies for own in drawn]), drawn[0].weights
    assert (copies.sum(axis=1) == size).all()
    assert copies.min() >= 0
    assert not copies[:, weights == 0].any()
    assert_allclose(copies[2:].mean(axis=0), weights / each, atol=1.01 / len(offsets))


def test_each_decade_of_the_tail_gets_as_many_boxes_down_to_the_floor():
    tail = 10.0 ** np.arange(-18, 1)
    copies = resampled(np.arange(len(tail)), np.diff(tail, prepend=0), 12_000, 1e-12, 0.5).copies
    assert_allclose(copies[9:], 1000, atol=5)
    assert copies[:4].sum() <= 1


def test_ranks_put_the_best_first():
    assert_array_equal(np.argsort(ranks_by_mass(np.array([3e-12, 0, 1e-9, 3.1e-12]))), [2, 3, 0, 1])
    assert_array_equal(ranks_by_count(np.array([7.0, 5, 6, 5])), [2, 0, 1, 0])
    assert_array_equal(ranks_by_count(np.array([1e12, 0, 1e12 / 3])), [65535, 0, 21845])
    assert_array_equal(ranks_by_value(np.array([-np.inf, 2, np.inf, 2])), [2, 1, 0, 1])


@pytest.mark.parametrize("seed", range(5))
def test_streams_never_repeat_and_lead_back_through_their_ancestors(seed):
    random, size = np.random.default_rng(seed), 50
    population, history = Population.founded(np.full(size, 1 / size), 1), np.arange(size)[None]
    for _ in range(8):
        population, (slots, parents, born) = population.renewed(
            random.integers(0, 9, size), 1e-6, random.random()
        )
        assert not set(slots) & set(parents)
        assert not set(born) & set(history.ravel())
        history[:, slots] = history[:, parents]
        history = np.vstack([history, population.streams])
    assert_array_equal(population.lines_of(population.streams.astype(np.int64)), history)
    assert_array_equal(population.founders, history[0])


def test_a_lucky_start_gives_rare_droplets_their_true_chance(cpu_backend):  # noqa: F811
    case, size = small_cloud({"initial.max_radius": None, "rain.radius": 6e-5}), 20_000
    model = Model.of(case, build_tables(case))
    start, expected = LuckyStart(model, 1e-9, size), model.tables.cloud.counts
    resident = cpu_backend.start(model, 1, 0, size, start.origins())
    plain, factors = start.odds()
    weights, counts = size / (plain + cpu_backend.survey(resident, factors)[0]), resident.bins[..., 0]
    bins = np.flatnonzero(expected > 1e-12)
    assert expected[bins].min() < 1e-7
    assert mean_of("", weights, 1).passed
    assert all(mean_of("", weights * counts[:, each], expected[each]).passed for each in bins)
    assert not mean_of("", counts[:, bins[-1]], expected[bins[-1]]).passed


def test_the_interval_is_students_in_the_logarithm():
    mean, error, lower, upper = pooled(np.array([[0, 1e-300, 0.9], [0, 3e-300, 1.3]]), np.full((2, 3), 100))
    assert_allclose(mean, [0, 2e-300, 1])
    assert_allclose(error[1], 0.5)
    assert_allclose([upper[1] / mean[1], mean[1] / lower[1]], np.exp(12.706205 / 2))
    assert np.isnan([lower[0], upper[0], pooled(*np.ones((2, 1, 1))).lower[0]]).all()
    assert upper[2] == 1


def test_replicates_that_agree_by_chance_get_the_error_of_their_families():
    assert pooled(np.full((4, 1), 1e-9), np.full((4, 1), 25)).relative_error == pytest.approx(0.1)
