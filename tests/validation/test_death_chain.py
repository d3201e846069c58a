"""With a constant kernel the number of droplets is a pure death chain."""

import pytest

from gpusim._validation.exact_laws import death_chain
from tests.support.boxes import on_cpu
from tests.support.faults import doubled_same_bin_rate, failures, plant, rates_times

REALIZATIONS = 50_000


def test_the_mean_and_the_variance_are_the_chains():
    assert not failures(death_chain(on_cpu, REALIZATIONS))


@pytest.mark.parametrize("fault", [doubled_same_bin_rate, rates_times(1.02)])
def test_a_wrong_rate_fails(fault, monkeypatch):
    plant(monkeypatch, fault)
    assert failures(death_chain(on_cpu, REALIZATIONS))
