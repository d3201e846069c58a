"""The rates that are expected given the bins, against the running totals and against formulas."""

from contextlib import closing

import numpy as np
import pytest
from scipy.integrate import simpson

import gpusim
from gpusim import physics
from gpusim._backends import cpu
from gpusim._backends.numpy_backend import NumpyBackend
from gpusim._validation.measurement import mean_of
from tests.support.boxes import equal_droplets
from tests.support.cases import CLOUD, small_case
from tests.support.units import assert_same_bits, blank_like, blank_unit, finish, observed, simulate

RATES = ["autoconversion_rate", "accretion_rate", "cloud_number_rate", "rain_number_rate"]
DRIZZLE = {"initial": CLOUD | {"radius": "14 um"}, "collisions": {"kernel": "hall"}}
METHODS = {
    "clamped": {"counts": "rounded"},
    "clamped, fractional": {},
    "unclamped": {"removal": "unclamped", "counts": "rounded"},
    "mean": {"removal": "mean", "counts": "rounded"},
    "exponential": {"algorithm": "auto"},
    "leap": {"algorithm": "leap"},
}


def with_rates(method, **tables):
    return small_case(**DRIZZLE | tables, method=METHODS[method], output={"variables": ["all", *RATES]})


def shortfalls(unit):
    """By rate, each realization's running total less the integral of its rate."""
    rain = observed(unit, "rain_number")
    changes = (
        observed(unit, "autoconversion"),
        observed(unit, "accretion"),
        observed(unit, "number") - rain,
        rain,
    )
    return {
        name: (total[-1] - total[0], simpson(observed(unit, name), x=unit.times, axis=0))
        for name, total in zip(RATES, changes, strict=True)
    }


@pytest.mark.parametrize("method", METHODS)
def test_rates_have_the_same_bits_on_every_backend(method, cuda_backend):
    case = with_rates(
        method, grid={"bins_per_doubling": 1}, time={"end": 900, "every": 450}, box={"droplets": 300}
    )
    expected = finish(NumpyBackend(), blank_unit(case))
    assert all(observed(expected, name).any() for name in (*RATES, "rain_flux"))
    for instruction_set in cpu.instruction_sets():
        with closing(cpu.CpuBackend(1, instruction_set)) as backend:
            assert_same_bits(finish(backend, blank_like(expected)), expected)
    assert_same_bits(finish(cuda_backend, blank_like(expected)), expected)


@pytest.mark.parametrize("method", ["clamped", "clamped, fractional", "exponential", "leap"])
def test_rates_integrate_to_the_running_totals(method, cpu_backend):
    tables = {"box": {"droplets": 3e4}, "time": {"end": 800, "every": 20}, "grid": {"bins_per_doubling": 4}}
    unit = simulate(cpu_backend, with_rates(method, **tables), size=96, kept=0)
    for name, (total, integral) in shortfalls(unit).items():
        assert mean_of(name, total - integral, 0.0).passed
        assert not mean_of(name, total - 1.1 * integral, 0.0).passed


def test_rates_of_equal_droplets_are_those_worked_by_hand():
    """Every pair of these makes a raindrop."""
    case = with_rates(
        "mean",
        initial=equal_droplets("35 um", 100),
        box={"volume": 1},
        collisions={"kernel": "constant", "coefficient": 1e-9},
    )
    result, collisions = gpusim.run(case, backend="numpy", quiet=True), 1e-9 * 100 * 99 / 2
    expected = [collisions * 2 * physics.mass_of_radius(35e-6), 0, -2 * collisions, collisions]
    np.testing.assert_allclose([result[name][0, 0] for name in RATES], expected, rtol=1e-8)


def test_the_rain_rate_is_the_water_times_its_fall_speed_and_only_it_is_stored_by_default():
    initial = [equal_droplets("1 mm", 100), equal_droplets("10 um", 1e4)]
    result = gpusim.run(
        small_case(initial=initial, box={"volume": 1}, time={"end": 1e-9}), backend="cpu", quiet=True
    )
    expected = 100 * physics.mass_of_radius(1e-3) * physics.fall_speed(1e-3)
    np.testing.assert_allclose(result["rain_rate"][:, 0], expected, rtol=1e-4)
    assert not set(RATES) & set(result)
