"""Two droplets wait an exponential time, in one bin or in two."""

import pytest
from scipy import stats

from gpusim._validation.exact_laws import two_droplets
from tests.support.faults import doubled_same_bin_rate, failures, plant, rates_times
from tests.support.statistics import SIGNIFICANCE
from tests.support.units import finish, planted_unit


def test_survival_at_the_outputs_is_exponential_and_a_doubled_kernel_fails(backend, monkeypatch):
    measurements = two_droplets(backend)
    assert not failures(measurements)
    plant(monkeypatch, backend, rates_times(2))
    assert len(failures(two_droplets(backend))) == len(measurements)


def test_a_doubled_same_bin_rate_fails_in_one_bin_only(cpu_backend, monkeypatch):
    plant(monkeypatch, cpu_backend, doubled_same_bin_rate)
    assert {each.name.split(",")[0] for each in failures(two_droplets(cpu_backend))} == {"in one bin"}


@pytest.mark.parametrize(
    ("counts", "rate"), [([2, 0], 1.1 + 1.1), ([1, 1], 1.1 + 1.9), ([2.5, 0.9], 2.5 * 1.5 / 2 * (1.1 + 1.1))]
)
def test_the_wait_itself_is_exponential(backend, counts, rate):
    """The product flows out, which counts as a first raindrop and so records the exact time."""
    unit = planted_unit([1, 1.5, 2], counts, [1.1, 1.9], [0, 100], lambda x, y: x + y, size=10_000, kept=0)
    waits = finish(backend, unit).ledgers["first_raindrop_time"]
    assert stats.kstest(waits * rate, "expon").pvalue > SIGNIFICANCE
    assert stats.kstest(waits * rate * 1.15, "expon").pvalue < SIGNIFICANCE
