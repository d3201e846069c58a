"""Collins' paper: the example of bin 17, and the claim that fractional counts need the clamp."""

import numpy as np
import pytest
from scipy import stats

from gpusim._case import output_times
from gpusim._validation import collins
from gpusim._validation.histories import at_the_end, example_case, history
from tests.support.boxes import MASS_UNIT, on_cpu, planted_case
from tests.support.faults import failures, no_clamp, no_spread, plant
from tests.support.statistics import SIGNIFICANCE


@pytest.mark.parametrize("check", [collins.worked_example, collins.fractional_cloud])
def test_the_paper_holds_and_would_not_without_the_clamp(start, kind, check, monkeypatch):
    assert not failures(check(start))
    plant(monkeypatch, no_clamp, kind)
    assert failures(check(start))


def test_too_narrow_an_interval_fails(monkeypatch):
    plant(monkeypatch, no_spread)
    assert failures(collins.worked_example(on_cpu))


def droplets_removed(count, mean, removal):
    """From a bin between 1 and 2, by a collector whose product leaves the grid."""

    def kernel(x, y):
        return 1.0 * (np.maximum(x, y) > 5)

    case = planted_case(
        [1, 2, 10, 11], [count, 0, 1], [mean, 0, 10.5], kernel, 4000, method={"removal": removal}
    )
    return count * mean - at_the_end(on_cpu(case)).masses[:, 0] / MASS_UNIT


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
def test_a_droplet_is_uniform_in_its_interval(count, mean, removal, half_width):
    offsets = (droplets_removed(count, mean, removal) - mean) / half_width
    assert np.abs(offsets).max() < 1
    assert stats.kstest(offsets, "uniform", (-1, 2)).pvalue > SIGNIFICANCE
    assert stats.kstest(offsets * 0.85, "uniform", (-1, 2)).pvalue < SIGNIFICANCE


@pytest.mark.parametrize(("count", "removal"), [(1, "clamped"), (1, "unclamped"), (1, "mean"), (3.5, "mean")])
def test_a_last_droplet_or_the_mean_rule_leaves_no_choice(count, removal):
    assert (droplets_removed(count, 1.25, removal) == 1.25).all()


@pytest.mark.parametrize(
    ("removal", "counts", "fails"),
    [("unclamped", "fractional", True), ("unclamped", "rounded", False), ("clamped", "fractional", False)],
)
def test_only_unclamped_fractional_counts_go_unphysical(removal, counts, fails):
    boxes = on_cpu(example_case("collins", method={"removal": removal, "counts": counts}))
    (water,) = history(boxes, "water_content")
    moment = boxes["unphysical_time"]
    failed = np.isfinite(moment)
    assert failed.mean() > 0.9 if fails else not failed.any()
    np.testing.assert_array_equal(boxes["unphysical_bin"] >= 0, failed)
    np.testing.assert_array_equal(np.isnan(water), output_times(boxes.case)[:, None] > moment)
