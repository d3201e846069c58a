"""The means and the spread of large boxes, against answers that gpusim did not give."""

import numpy as np
import pytest

from gpusim._validation.histories import at_the_end, example_case, history
from gpusim._validation.huge_box import count_in_a_huge_box, count_laws
from gpusim._validation.measurement import mean_of
from gpusim.physics import mass_of_radius
from scripts.validation.large_boxes import turbulent_case, with_step_scale
from scripts.validation.study import reference
from tests.support.boxes import on_cpu
from tests.support.faults import failures, plant, rates_times

AUTO = {"algorithm": "auto"}
# Of onset, times the square root of droplets / 1e6, in s. Droplet-by-droplet runs of 1e6 gave 80.0 +- 1.0.
SCALED_SPREAD = 80.0


def boxes_of(case, size, step_scale):
    return on_cpu(with_step_scale(case.replace({"ensemble.realizations": size}), step_scale))


def onset(droplets, size, step_scale=1.0, kernel="hall"):
    case = example_case(kernel, box={"droplets": droplets}, method=AUTO, time={"end": 1e4, "stop": "onset"})
    return at_the_end(boxes_of(case, size, step_scale))["rain_onset_time"]


def variance_of_onset(droplets, size, step_scale=1.0):
    times = onset(droplets, size, step_scale)
    scores = (times - times.mean()) * np.sqrt(droplets / 1e6) / SCALED_SPREAD
    return mean_of("variance of onset", scores**2, 1, variance=2)


@pytest.mark.parametrize("droplets", [1e8, 1e16])
def test_the_spread_of_onset_falls_with_the_root_of_the_droplets(droplets):
    assert variance_of_onset(droplets, 256).passed


def test_a_step_four_times_too_long_fails():
    found = variance_of_onset(1e16, 32, step_scale=4)
    assert found.measured > found.expected + found.tolerance


def variance_over_mean(droplets, size, step_scale, least, most):
    """Of the rain bins with such a mean count after 20 minutes, when their drops hardly meet yet."""
    case = example_case("hall", box={"droplets": droplets}, method=AUTO, time={"end": 1200})
    boxes = at_the_end(boxes_of(case, size, step_scale))
    means, is_rain = boxes.counts.mean(axis=0), boxes.mass_edges[:-1] >= mass_of_radius(45e-6)
    counts = boxes.counts[:, is_rain & (means > least) & (means < most)]
    assert counts.shape[1] > 6
    return ((counts - counts.mean(axis=0)) ** 2 / counts.mean(axis=0)).mean(axis=1)


@pytest.mark.parametrize(("step_scale", "is_calm"), [(1.0, True), (3.0, False)])
def test_the_drops_of_sparse_bins_do_not_move_in_bunches(step_scale, is_calm):
    """With every collision, the variance of such a count is its mean."""
    assert mean_of("", variance_over_mean(1e9, 600, step_scale, 0.3, 30), 1, allowance=0.12).passed == is_calm


def test_the_full_rain_bins_of_a_huge_box_vary_enough():
    """With no chance in the places of the droplets that slide, they have 0.88 of their variance."""
    ratios = variance_over_mean(1e14, 1500, 1.0, 100, 1e6)
    assert mean_of("", ratios, 1, allowance=0.03).passed
    assert not mean_of("", ratios, 0.88, allowance=0.03).passed


@pytest.mark.parametrize(("limit", "holds"), [(None, True), (np.inf, False)])
def test_the_largest_box_needs_double_precision_for_its_spread(monkeypatch, limit, holds):
    if limit:
        monkeypatch.setattr("gpusim._method.leap.layout._MOST_IN_SINGLE_PRECISION", limit)
    case, law = count_laws(4, end=600)["golovin"]
    boxes = on_cpu(case.replace({"box.droplets": 1e18}), 300)
    number, water = (each * boxes.volume for each in history(boxes, "number_concentration", "water_content"))
    mean, spread = law(number[0], water[0], 600, boxes.volume)
    scores = (number[-1] - mean) / spread
    assert mean_of("variance", (scores - scores.mean()) ** 2, 1, variance=2).passed == holds


def test_the_count_has_the_variance_of_its_law():
    assert not failures(count_in_a_huge_box(on_cpu, 4096, end=600))


def test_rates_a_thousandth_too_high_fail(monkeypatch):
    plant(monkeypatch, rates_times(1.001))
    assert len(failures(count_in_a_huge_box(on_cpu, 64, end=600))) == 2


@pytest.mark.parametrize(("kernel", "known_onset"), [("hall", 2286), ("long", 2094)])
def test_a_large_box_follows_botts_solution(kernel, known_onset):
    boxes = on_cpu(example_case(kernel, box={"droplets": 1e12}, method=AUTO), 1)
    rain, water, second_moment = (
        each[:, 0] for each in history(boxes, "rain_water_content", "water_content", "second_moment")
    )
    known, (found,) = reference(f"bott_{kernel}_moments"), boxes["rain_onset_time"]
    assert found == pytest.approx(known_onset, rel=0.0005)
    assert onset(1e12, 1, 0.5, kernel)[0] == pytest.approx(found, rel=0.0002)
    np.testing.assert_allclose(rain / water, known["rain_water_content"] / known["water_content"], atol=0.005)
    assert (second_moment / known["second_moment"])[known["time"] == 2400] == pytest.approx(1, rel=0.01)


def test_what_new_raindrops_collect_within_a_step_is_accretion():
    """Counted as autoconversion, it would add a hundredth to that."""

    def converted(step_scale):
        case = example_case("hall", box={"droplets": 1e14}, method=AUTO, time={"end": 2400})
        return at_the_end(boxes_of(case, 1, step_scale))["autoconversion"][0]

    assert converted(1.0) == pytest.approx(converted(0.1), rel=0.005)


@pytest.mark.parametrize("known", reference("turbulent_onset"), ids=lambda row: f"{row['onset_s']} s")
def test_turbulence_brings_rain_when_a_bin_solver_does(known):
    history(boxes := on_cpu(turbulent_case(known), 1))
    assert boxes["rain_onset_time"][0] == pytest.approx(known["onset_s"], rel=0.01)
