"""With the additive kernel and whole counts, the droplets left are binomial on any grid."""

import pytest

from gpusim._validation.exact_laws import binomial_law
from tests.support.boxes import on_cpu
from tests.support.faults import failures, plant, rates_times


@pytest.mark.parametrize(
    "tables",
    [
        pytest.param({}, id="default"),
        pytest.param({"grid": {"bins_per_doubling": 1}}, id="coarse"),
        pytest.param({"grid": {"radius_step": "4 um"}}, id="linear"),
        pytest.param({"method": {"counts": "poisson", "removal": "mean"}}, id="poisson"),
        pytest.param({"method": {"counts": "rounded", "removal": "unclamped"}}, id="unclamped"),
    ],
)
def test_small_boxes(tables):
    assert not failures(binomial_law(on_cpu, **tables))


def test_a_rate_that_is_2_percent_high_fails_in_a_small_box(monkeypatch):
    plant(monkeypatch, rates_times(1.02))
    assert failures(binomial_law(on_cpu))


@pytest.mark.parametrize("factor", [1, 1.003])
def test_a_large_box_tells_the_right_rate_from_one_that_is_slightly_high(factor, monkeypatch):
    plant(monkeypatch, rates_times(factor))
    assert bool(failures(binomial_law(on_cpu, 128, box={"droplets": 65536}))) == (factor != 1)
