"""With AVX-512, the exact algorithm puts eight realizations in a vector. That changes no bit."""

from contextlib import closing

import pytest

from gpusim._backends import cpu
from tests.backends.test_same_bits import CASES, HALL, cloud
from tests.support.units import assert_same_bits, blank_like, blank_unit, finish, relay, small_case


@pytest.fixture
def one_thread():
    """Several threads would share a small ensemble out, and use no lanes."""
    with closing(cpu.CpuBackend(1)) as backend:
        yield backend


def one_at_a_time(unit):
    """test_same_bits.py holds this to numpy."""
    with closing(cpu.CpuBackend(1, "portable")) as backend:
        return finish(backend, blank_like(unit))


@pytest.mark.parametrize("name", CASES)
def test_lanes_agree_with_one_realization_at_a_time(one_thread, name):
    """Each lane takes several in turn, and the last few finish alone."""
    case = small_case(**CASES[name])
    unit = blank_unit(case, min(case.ensemble.first, 2**32 - 45), size=45)
    assert_same_bits(finish(one_thread, unit), one_at_a_time(unit))


@pytest.mark.parametrize("removal", ["clamped", "exponential"])
def test_lanes_pause_within_a_realization(one_thread, monkeypatch, removal):
    tables = cloud(HALL, 3600, box={"droplets": 100_000}) | {"method": {"removal": removal}}
    unit = blank_unit(small_case(**tables), size=11)
    expected = one_at_a_time(unit)
    monkeypatch.setattr(cpu, "SLICE_SECONDS", 0.0)
    assert relay(unit, [one_thread]) > 2 * len(unit.times)
    assert_same_bits(unit, expected)
