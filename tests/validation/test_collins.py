"""Collins' paper: the example of bin 17, and the claim that fractional counts need the clamp."""

import numpy as np
import pytest
from scipy import stats

from gpusim._method.state import MASS
from gpusim._validation import collins
from gpusim._validation.running_units import example_case
from tests.support.faults import failures, no_clamp, no_spread, plant
from tests.support.statistics import SIGNIFICANCE
from tests.support.units import finish, observed, planted_unit, simulate


@pytest.mark.parametrize("check", [collins.worked_example, collins.fractional_cloud])
def test_the_paper_holds_and_would_not_without_the_clamp(backend, check, monkeypatch):
    assert not failures(check(backend))
    plant(monkeypatch, backend, no_clamp)
    assert failures(check(backend))


def test_too_narrow_an_interval_fails(cpu_backend, monkeypatch):
    plant(monkeypatch, cpu_backend, no_spread)
    assert failures(collins.worked_example(cpu_backend))


def droplets_removed(backend, count, mean, removal):
    """From a bin between 1 and 2, by a collector whose product leaves the grid."""

    def kernel(x, y):
        return 1.0 * (np.maximum(x, y) > 2)

    unit = planted_unit(
        [1, 2, 10, 11], [count, 0, 1], [mean, 0, 10.5], [0, 1e3], kernel, 4000, removal=removal
    )
    return count * mean - finish(backend, unit).bins[:, 0, MASS]


@pytest.mark.parametrize(
    ("count", "mean", "removal", "half_width"),
    [
        (1.25, 1.2, "clamped", 0.05),
        (1.25, 1.8, "clamped", 0.05),  # where the paper's last formula mirrors the wrong bound
        (2.0, 1.7, "clamped", 0.3),
        (7.5, 1.4, "clamped", 0.4),
        (2.5, 1.7, "unclamped", 0.3),
    ],
)
def test_a_droplet_is_uniform_in_its_interval(cpu_backend, count, mean, removal, half_width):
    offsets = (droplets_removed(cpu_backend, count, mean, removal) - mean) / half_width
    assert np.abs(offsets).max() < 1
    assert stats.kstest(offsets, "uniform", (-1, 2)).pvalue > SIGNIFICANCE
    assert stats.kstest(offsets * 0.85, "uniform", (-1, 2)).pvalue < SIGNIFICANCE


@pytest.mark.parametrize(("count", "removal"), [(1, "clamped"), (1, "unclamped"), (1, "mean"), (3.5, "mean")])
def test_a_last_droplet_or_the_mean_rule_leaves_no_choice(cpu_backend, count, removal):
    assert (droplets_removed(cpu_backend, count, 1.25, removal) == 1.25).all()


@pytest.mark.parametrize(
    ("removal", "counts", "fails"),
    [("unclamped", "fractional", True), ("unclamped", "rounded", False), ("clamped", "fractional", False)],
)
def test_only_unclamped_fractional_counts_go_unphysical(cpu_backend, removal, counts, fails):
    unit = simulate(cpu_backend, example_case("collins", method={"removal": removal, "counts": counts}))
    moment = unit.ledgers["unphysical_time"]
    failed = np.isfinite(moment)
    assert failed.mean() > 0.9 if fails else not failed.any()
    np.testing.assert_array_equal(unit.ledgers["unphysical_bin"] >= 0, failed)
    np.testing.assert_array_equal(np.isnan(observed(unit, "water")), unit.times[:, None] > moment)
