"""Huge boxes of nearly equal droplets, whose empty bins fill within a step."""

import numpy as np
import pytest

import gpusim
from gpusim._validation.histories import history
from gpusim._validation.huge_box import count_laws
from gpusim._validation.measurement import mean_of
from tests.support.boxes import case_with, equal_droplets, on_cpu

# Chance alone takes a variance of 32 samples so far over its true value once in 7e7 times.
MOST_BY_CHANCE = 3
NARROW = {"distribution": "lognormal", "median_radius": "10 um", "concentration": "240 cm^-3"}
STARTS = {
    "narrow": NARROW | {"geometric_std": 1.04},
    "equal, within a bin": equal_droplets("10.3 um", "240 cm^-3"),
    "equal, on an edge": equal_droplets("10 um", "240 cm^-3"),
}


def leaping(**tables):
    return case_with(**tables, method={"algorithm": "leap"}, ensemble={"seed": 1})


def golovin(start, droplets, **time):
    tables = {"initial": STARTS[start], "box": {"droplets": droplets}, "time": time}
    return leaping(**tables, collisions={"kernel": "golovin"})


def against_the_binomial_law(case, size):
    boxes, (_, law) = on_cpu(case, size), count_laws(1)["golovin"]
    number, water = (each * boxes.volume for each in history(boxes, "number_concentration", "water_content"))
    mean, spread = law(number[0], water[0], case.time.end, boxes.volume)
    scores = (number[-1] - mean) / spread
    collided = mean_of("collisions", (number[0] - number[-1]) / (number[0] - mean), 1, allowance=1e-3)
    return collided, mean_of("variance", (scores - scores.mean()) ** 2, 1, variance=2)


@pytest.mark.parametrize("start", STARTS)
def test_their_count_keeps_to_its_law(start):
    case = golovin(start, 1e14, end=600).replace({"grid.bins_per_doubling": 8})
    assert all(each.passed for each in against_the_binomial_law(case, 200))


def test_it_does_between_outputs_that_are_much_closer_than_steps():
    assert all(
        each.passed for each in against_the_binomial_law(golovin("narrow", 1e14, end=6, every=0.1), 200)
    )


def test_it_does_not_if_rounding_chooses_the_bin_of_equal_droplets(monkeypatch):
    monkeypatch.setattr("gpusim._method.leap.box._ROUNDING_OF_RATES", 0)
    case = golovin("equal, on an edge", 1e16, end=100).replace({"grid.bins_per_doubling": 2})
    boxes = gpusim.Boxes(case.replace({"ensemble.realizations": 16}), "numpy")
    first = boxes.counts.sum()
    boxes.advance(100)
    assert boxes.counts.sum(axis=1).std() > 5 * np.sqrt(first / 16 - boxes.counts.sum(axis=1).mean())


def worst_variance_over_mean(boxes):
    """Of the well-filled bins. While a cloud has hardly changed, it is near 1 for all that were empty."""
    counts = boxes.counts[:, boxes.counts.mean(axis=0) > 100]
    return (counts.var(axis=0) / counts.mean(axis=0)).max()


@pytest.mark.parametrize(("growth", "is_calm"), [(None, True), (0.5, False)])
def test_drops_that_grow_by_many_small_jumps_do_not_bunch(monkeypatch, growth, is_calm):
    """All the water lies in partners that are only just near."""
    if growth:
        monkeypatch.setattr("gpusim._method.leap.layout._NEAR_GROWTH_IN_A_STEP", growth)
    cloud = NARROW | {"median_radius": "20 um", "concentration": "30 cm^-3", "geometric_std": 1.03}
    grid = {"bins_per_doubling": 16, "max_radius": "200 um"}
    case = leaping(initial=cloud, box={"droplets": 1e14}, grid=grid, time={"end": 400})
    boxes = on_cpu(case, 32)
    boxes.advance(400)
    assert (worst_variance_over_mean(boxes) < MOST_BY_CHANCE) == is_calm


def test_a_stray_drop_does_not_steer_the_bin_that_floods_it():
    """The wide mode leaves a drop in some realizations of the bins where the narrow one's products arrive."""
    narrow = NARROW | {"median_radius": "17 um", "concentration": "50 cm^-3", "geometric_std": 1.02}
    wide = NARROW | {"median_radius": "80 um", "concentration": "0.01 cm^-3", "geometric_std": 1.2}
    tables = {"collisions": {"kernel": "brownian"}, "grid": {"bins_per_doubling": 16}}
    for droplets in (1e13, 1e14, 1e15):
        boxes = on_cpu(leaping(initial=[narrow, wide], box={"droplets": droplets}, **tables), 32)
        boxes.advance(750)
        boxes.advance(2250)
        assert worst_variance_over_mean(boxes) < MOST_BY_CHANCE


def test_a_box_of_nothing_but_rain_converts_nothing():
    rain = NARROW | {"median_radius": "300 um", "concentration": "1 cm^-3", "geometric_std": 1.2}
    case = leaping(initial=rain, box={"droplets": 8e17}, time={"end": 20})
    boxes = on_cpu(case.replace({"grid.min_radius": "45 um"}), 8)
    boxes.advance(20)
    assert boxes["rain_collisions"].all()
    assert not boxes["autoconversion_collisions"].any()
    assert not boxes["autoconversion"].any()
