"""The means and the spread of large boxes, against answers that gpusim did not give."""

from dataclasses import replace

import numpy as np
import pytest

from gpusim._method.state import COUNT
from gpusim._validation.huge_box import count_in_a_huge_box
from gpusim._validation.measurement import mean_of
from gpusim._validation.running_units import example_case
from scripts.validation.large_boxes import turbulent_case
from scripts.validation.study import reference
from tests.support.faults import failures, plant, rates_times
from tests.support.units import blank_unit, finish, observed, simulate

AUTO = {"algorithm": "auto"}
# Of onset, times the square root of droplets / 1e6, in s. Droplet-by-droplet runs of 1e6 gave 80.0 +- 1.0.
SCALED_SPREAD = 80.0


def onset(backend, droplets, size, step_scale=1.0, kernel="hall"):
    case = example_case(kernel, box={"droplets": droplets}, method=AUTO, time={"end": 1e4, "stop": "onset"})
    unit = blank_unit(case, size=size, kept=0)
    unit.model = replace(unit.model, step_scale=step_scale)
    return finish(backend, unit).ledgers["rain_onset_time"]


def variance_of_onset(backend, droplets, size, step_scale=1.0):
    times = onset(backend, droplets, size, step_scale)
    scores = (times - times.mean()) * np.sqrt(droplets / 1e6) / SCALED_SPREAD
    return mean_of("variance of onset", scores**2, 1, variance=2)


@pytest.mark.parametrize("droplets", [1e8, 1e16])
def test_the_spread_of_onset_falls_with_the_root_of_the_droplets(cpu_backend, droplets):
    assert variance_of_onset(cpu_backend, droplets, 256).passed


def test_a_step_twice_too_long_fails(cpu_backend):
    found = variance_of_onset(cpu_backend, 1e16, 32, step_scale=2)
    assert found.measured > found.expected + found.tolerance


@pytest.mark.parametrize(("step_scale", "is_calm"), [(1.0, True), (2.0, False)])
def test_the_drops_of_sparse_bins_do_not_move_in_bunches(cpu_backend, step_scale, is_calm):
    """With every collision, the variance of such a count is about its mean. Leaps may double it, no more."""
    case = example_case("hall", box={"droplets": 1e9}, method=AUTO, time={"end": 1800})
    unit = blank_unit(case, size=128, kept=0)
    unit.model = replace(unit.model, step_scale=step_scale)
    counts = finish(cpu_backend, unit).bins[..., COUNT]
    sparse = counts[:, (counts.mean(axis=0) > 1) & (counts.mean(axis=0) < 30)]
    assert sparse.shape[1] > 6
    assert (sparse.var(axis=0, ddof=1).sum() < 2 * sparse.mean(axis=0).sum()) == is_calm


def test_the_count_has_the_variance_of_its_law(cpu_backend):
    assert not failures(count_in_a_huge_box(cpu_backend, 4096, end=600))


def test_rates_a_thousandth_too_high_fail(cpu_backend, monkeypatch):
    plant(monkeypatch, cpu_backend, rates_times(1.001))
    assert len(failures(count_in_a_huge_box(cpu_backend, 64, end=600))) == 2


@pytest.mark.parametrize(("kernel", "known_onset"), [("hall", 2286), ("long", 2094)])
def test_a_large_box_follows_botts_solution(cpu_backend, kernel, known_onset):
    unit = simulate(cpu_backend, example_case(kernel, box={"droplets": 1e12}, method=AUTO), size=1)
    known, (found,) = reference(f"bott_{kernel}_moments"), unit.ledgers["rain_onset_time"]
    assert found == pytest.approx(known_onset, rel=0.002)
    assert onset(cpu_backend, 1e12, 1, 0.5, kernel)[0] == pytest.approx(found, rel=0.001)
    rain_fraction = (observed(unit, "rain_water") / observed(unit, "water"))[:, 0]
    np.testing.assert_allclose(
        rain_fraction, known["rain_water_content"] / known["water_content"], atol=0.005
    )
    second_moment = observed(unit, "second_moment")[:, 0] / unit.model.tables.grid.volume
    assert (second_moment / known["second_moment"])[known["time"] == 2400] == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("known", reference("turbulent_onset"), ids=lambda row: f"{row['onset_s']} s")
def test_turbulence_brings_rain_when_a_bin_solver_does(cpu_backend, known):
    unit = simulate(cpu_backend, turbulent_case(known), size=1)
    assert unit.ledgers["rain_onset_time"][0] == pytest.approx(known["onset_s"], rel=0.01)
