"""Two droplets wait an exponential time, in one bin or in two."""

import pytest
from scipy import stats

from gpusim._validation.exact_laws import two_droplets
from gpusim._validation.histories import at_the_end
from tests.support.boxes import on_cpu, planted_case
from tests.support.faults import doubled_same_bin_rate, failures, plant, rates_times
from tests.support.statistics import SIGNIFICANCE


def test_survival_at_the_outputs_is_exponential_and_a_doubled_kernel_fails(start, kind, monkeypatch):
    measurements = two_droplets(start)
    assert not failures(measurements)
    plant(monkeypatch, rates_times(2), kind)
    assert len(failures(two_droplets(start))) == len(measurements)


def test_a_doubled_same_bin_rate_fails_in_one_bin_only(monkeypatch):
    plant(monkeypatch, doubled_same_bin_rate)
    assert {each.name.split(",")[0] for each in failures(two_droplets(on_cpu))} == {"in one bin"}


@pytest.mark.parametrize(
    ("counts", "rate"), [([2, 0], 1.1 + 1.1), ([1, 1], 1.1 + 1.9), ([2.5, 0.9], 2.5 * 1.5 / 2 * (1.1 + 1.1))]
)
def test_the_wait_itself_is_exponential(start, counts, rate):
    """The product flows out, which counts as a first raindrop and so records the exact time."""
    case = planted_case([1, 1.5, 2], counts, [1.1, 1.9], lambda x, y: x + y, 10_000)
    waits = at_the_end(start(case))["first_raindrop_time"]
    assert stats.kstest(waits * rate, "expon").pvalue > SIGNIFICANCE
    assert stats.kstest(waits * rate * 1.15, "expon").pvalue < SIGNIFICANCE
