"""Onset and the first raindrop have their true laws, though a step may be far longer than the wait."""

import numpy as np
import pytest
from scipy import optimize, stats

from gpusim._validation.measurement import mean_and_variance_of, mean_of, share_of
from gpusim.physics import mass_of_radius
from tests.support.boxes import case_with, on_cpu

both_algorithms = pytest.mark.parametrize("algorithm", ["exact", "leap"])
RAIN = {"distribution": "lognormal", "median_radius": 5e-4, "geometric_std": 1.3, "concentration": 0.1}
CLOUD = {"distribution": "lognormal", "median_radius": 1e-5, "geometric_std": 1.3, "concentration": 1e8}
GROWTH = {"supersaturation": 0.005, "growth_coefficient": 1e-10}  # of r^2, by 1e-12 m^2/s


def time_of(event, algorithm, realizations, end=3600, **tables):
    stop = {"rain_onset_time": "onset", "first_raindrop_time": "first-raindrop"}[event]
    case = case_with(
        method={"algorithm": algorithm}, time={"end": end, "stop": stop}, ensemble={"seed": 1}, **tables
    )
    boxes = on_cpu(case, realizations)
    boxes.advance(end)
    return boxes[event]


def assert_gamma_law(times, arrivals, wait):
    def agreement(wait):
        return [
            each.passed for each in mean_and_variance_of("time", times, arrivals * wait, arrivals * wait**2)
        ]

    assert agreement(wait) == [True, True]
    assert not agreement(1.15 * wait)[0]


@both_algorithms
@pytest.mark.parametrize("event", ["rain_onset_time", "first_raindrop_time"])
@pytest.mark.parametrize("volume", [1, 1e8])
def test_in_an_empty_box_both_are_the_first_arrival(volume, event, algorithm):
    times = time_of(event, algorithm, 2000, initial=None, source=RAIN, box={"volume": volume})
    assert_gamma_law(times, 1, 10 / volume)


@both_algorithms
@pytest.mark.parametrize("tables", [{"fallout": {"depth": 1}}, {}], ids=["falls out", "collects"])
def test_the_first_raindrop_is_its_arrival_whatever_it_does_next(tables, algorithm):
    source = RAIN | {"concentration": 5e3}
    times = time_of(
        "first_raindrop_time",
        algorithm,
        2000,
        initial=CLOUD | {"max_radius": 2e-5},
        source=source,
        box={"volume": 1e-4},
        grid={"bins_per_doubling": 2},
        **tables,
    )
    assert_gamma_law(times, 1, 2)


@both_algorithms
def test_onset_waits_for_as_many_raindrops_as_it_needs(algorithm):
    equal = {"distribution": "monodisperse", "radius": 1e-4, "concentration": 0.1}
    cloud = {"distribution": "monodisperse", "radius": 1e-5, "water_content": 9 * 2.2 * mass_of_radius(1e-4)}
    tables = {"box": {"volume": 1}, "collisions": {"kernel": "none"}}
    assert_gamma_law(
        time_of("rain_onset_time", algorithm, 2000, initial=cloud, source=equal, **tables), 3, 10
    )


@both_algorithms
def test_an_onset_by_luck_is_seen_though_the_share_falls_again(algorithm):
    """Each raindrop is worth 5 s of the cloud's supply, but they come every 10 s: the ballot theorem."""
    rain = {"distribution": "monodisperse", "radius": 1e-4, "concentration": 0.1}
    cloud = {"distribution": "monodisperse", "radius": 2e-6, "water_content": 9 * mass_of_radius(1e-4) / 5}
    tables = {"box": {"volume": 1}, "collisions": {"kernel": "none"}, "grid": {"bins_per_doubling": 1}}
    has_come = np.isfinite(
        time_of("rain_onset_time", algorithm, 1500, 600, initial=None, source=[rain, cloud], **tables)
    )
    assert share_of("onset", has_come, 0.5).passed
    assert not share_of("control", has_come, 0.4).passed


def test_a_narrow_source_that_grows_into_rain_brings_onset_on_time():
    """The water of ages up to t grows as (r^2 + 1e-12 t)^2.5."""

    def excess(time):
        return ((35**2 + time) ** 2.5 - 40**5) / ((35**2 + time) ** 2.5 - 35**5) - 0.1

    source = {"distribution": "monodisperse", "radius": 35e-6, "concentration": 1e3}
    tables = {"box": {"volume": 1e3}, "collisions": {"kernel": "none"}, "condensation": GROWTH}
    onset = time_of("rain_onset_time", "leap", 2, 1000, initial=None, source=source, **tables)
    np.testing.assert_allclose(onset, optimize.bisect(excess, 1, 1000), 0.01)


@pytest.mark.parametrize(("algorithm", "droplets"), [("exact", 1e6), ("leap", 1e8)])
@pytest.mark.parametrize(("radius", "width"), [(1e-5, 1.3), (1e-5, 1.1), (3.3e-5, 1.05)])
def test_onset_by_condensation_is_when_a_tenth_of_the_water_has_grown_so_far(
    radius, width, algorithm, droplets
):
    squares = (radius * width ** stats.norm.ppf((np.arange(20000) + 0.5) / 20000)) ** 2

    def excess(time):
        grown = squares + 1e-12 * time
        return np.average(grown >= 4e-5**2, weights=grown**1.5) - 0.1

    initial = CLOUD | {"median_radius": radius, "geometric_std": width}
    tables = {"box": {"droplets": droplets}, "collisions": {"kernel": "none"}, "grid": {"max_radius": 1e-4}}
    onset = time_of("rain_onset_time", algorithm, 2, 1800, initial=initial, condensation=GROWTH, **tables)
    np.testing.assert_allclose(onset, optimize.bisect(excess, 0, 1800, xtol=0.01), 0.003)


@pytest.mark.parametrize(("algorithm", "droplets"), [("exact", 1e4), ("leap", 1e14)])
def test_the_first_raindrop_by_condensation_is_the_largest_droplet(algorithm, droplets):
    largest = 1e-5 * 1.15 ** stats.norm.isf((np.arange(1000) + 0.5) / 1000 / droplets)
    tables = {"box": {"droplets": droplets}, "collisions": {"kernel": "none"}, "grid": {"max_radius": 1e-4}}
    times = time_of(
        "first_raindrop_time",
        algorithm,
        16,
        1700,
        initial=CLOUD | {"geometric_std": 1.15},
        condensation=GROWTH,
        **tables,
    )
    expected = np.mean(4e-5**2 - largest**2) / 1e-12
    assert mean_of("time", times, expected, allowance=0.01 * expected).passed
    assert not mean_of("control", times, 1.08 * expected, allowance=0.01 * expected).passed
